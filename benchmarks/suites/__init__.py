"""Every suite by name, and the names that stand for several."""

from benchmarks.suites import ablations, default, kernel, races, scale, thesis, wide

SUITES = (
    races.SUITES
    | wide.SUITES
    | default.SUITES
    | kernel.SUITES
    | scale.SUITES
    | thesis.SUITES
    | ablations.SUITES
)
GROUPS = {
    "default": list(default.SUITES),
    "kernel": list(kernel.SUITES),
    "scale": list(scale.SUITES),
    "thesis": list(thesis.SUITES),
    "ablations": list(ablations.SUITES),
    "all": list(SUITES),
}
