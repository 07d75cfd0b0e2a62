"""Draw the races: a performance profile, and each solver's time on each instance."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.instances import short_name
from benchmarks.store import Store
from benchmarks.suites.races import OURS, PEER_TASKS

# One colour and marker for each solver, which readers who are colour-blind can tell apart.
STYLES = dict(
    zip(
        [OURS, *(name for name, _ in PEER_TASKS.values())],
        zip(
            ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
            "os^vDP",
            strict=True,
        ),
        strict=True,
    )
)
Races = dict[str, dict[str, dict[str, Any]]]  # by instance, then by solver


def draw(store: Store, names: list[str]) -> list[Path]:
    """Draw the races among the suites `names` beside the results file; return the files."""
    races = {
        short_name(case): row["runs"]
        for name in names
        for case, row in store.rows.get(name, {}).items()
        if "runs" in row
    }
    if not races:
        return []
    paths = []
    for kind, figure in (("profile", _profile(races)), ("times", _times(races))):
        paths.append(store.path.with_name(f"{store.path.stem}-{kind}.png"))
        figure.savefig(paths[-1], dpi=130)
    return paths


def _axes(height: float) -> Any:
    from matplotlib.figure import Figure

    axes = Figure(figsize=(8, height), layout="constrained").add_subplot(xscale="log")
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    return axes


def performance_ratios(races: Races, solver: str) -> list[float]:
    """The solver's time over the best one's on each instance that it ran; `inf` if unproven."""
    ratios = []
    for runs in races.values():
        proven = {name: run["seconds"] for name, run in runs.items() if run["counts"]}
        if solver in runs:
            ratios.append(proven[solver] / min(proven.values()) if solver in proven else np.inf)
    return sorted(ratios)


def _profile(races: Races) -> Any:
    axes = _axes(4.5)
    ratios = {solver: np.array(performance_ratios(races, solver)) for solver in STYLES}
    every = np.concatenate(list(ratios.values()))
    end = 1.5 * every[np.isfinite(every)].max(initial=10)
    for solver, own in ratios.items():
        if own.size:
            steps = np.r_[1, own[np.isfinite(own)], end]
            shares = 100 * np.searchsorted(own, steps, side="right") / own.size
            label = f"{solver} ({own.size})"
            axes.step(steps, shares, where="post", color=STYLES[solver][0], label=label, lw=2)
    axes.set(xlim=(1, end), ylim=(-2, 102), xlabel="Within this factor of the fastest solver")
    axes.set_ylabel("Instances proven (% of those it ran)")
    axes.figure.legend(loc="outside upper center", ncols=len(STYLES), frameon=False)
    return axes.figure


def _times(races: Races) -> Any:
    axes = _axes(1.4 + 0.28 * len(races))
    for solver, (colour, marker) in STYLES.items():
        runs = [(row, by[solver]) for row, by in enumerate(races.values()) if solver in by]
        for row, run in runs:
            if run["seconds"] is not None:
                fill = colour if run["counts"] else "none"
                axes.plot(run["seconds"], row, marker, color=colour, markerfacecolor=fill)
        if runs:
            axes.plot([], [], marker, color=colour, label=solver)
    axes.set_yticks(range(len(races)), list(races), parse_math=False)
    axes.set(
        ylim=(len(races) - 0.5, -0.5), xlabel="Seconds on one thread (hollow: not proven by then)"
    )
    axes.figure.legend(loc="outside upper center", ncols=len(STYLES), frameon=False)
    return axes.figure
