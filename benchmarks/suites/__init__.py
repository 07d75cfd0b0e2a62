"""Every suite by name, and the names that stand for several."""

from benchmarks.suites import ablations, kernel, races, scale, thesis, wide

SUITES = (
    races.SUITES | wide.SUITES | kernel.SUITES | scale.SUITES | thesis.SUITES | ablations.SUITES
)
GROUPS = {
    "kernel": list(kernel.SUITES),
    "scale": list(scale.SUITES),
    "thesis": list(thesis.SUITES),
    "ablations": list(ablations.SUITES),
    "all": list(SUITES),
}
