"""Check the options of a solve, pick its method, and run it."""

from collections.abc import Callable
from importlib import import_module
from os import PathLike
from typing import Any, NamedTuple

from bbcore import Status
from bbcore._engine import RhsError
from pybenders._model import options
from pybenders._model.errors import InputError, Unsuitable
from pybenders._model.problem import Problem
from pybenders._model.table import StandardForm
from pybenders._run.debug import known_solution
from pybenders._run.monitor import Monitor, Stopped
from pybenders._run.result import Progress, Result
from pybenders._run.settings import Settings
from pybenders._solving.auto import ranked_methods


class Method(NamedTuple):
    """Where a method's `run(form, settings, monitor)` is, and which special options it takes."""

    module: str
    options: tuple[str, ...]


_DECOMPOSITION_OPTIONS = ("warm_start", "groups", "recourse_node_limit")
_SPECIAL_OPTIONS = (*_DECOMPOSITION_OPTIONS, "checkpoint", "comm")
METHODS = {
    "benders": Method("pybenders._benders", _SPECIAL_OPTIONS),
    "benders-milp": Method("pybenders._benders_milp", _DECOMPOSITION_OPTIONS),
    "value-function": Method("pybenders._value_function.method", ()),
    "extensive": Method("pybenders._extensive", ()),
}
WARM_STARTS = ("auto", "none", "scenario", "shared")


def solve(
    problem: Problem,
    *,
    method: str = "auto",
    warm_start: str = "auto",
    gap: float = 1e-4,
    time_limit: float | None = None,
    threads: int | None = None,
    groups: int | None = None,
    recourse_node_limit: int | None = None,
    callback: Callable[[Progress], Any] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    comm: Any = None,
) -> Result:
    """Solve a two-stage problem to proven optimality, or until a limit.

    Parameters
    ----------
    problem : Problem
    method : {"auto", "benders", "benders-milp", "value-function", "extensive"}
        A named method runs, or raises an error that says why it cannot. "auto" picks one from
        the problem's structure, among those that take all the options given.
    warm_start : {"auto", "none", "scenario", "shared"}
        For the Benders methods: a new tree for each recourse solve, one tree per scenario, or
        one for all scenarios with the same recourse model.
    gap : float
        Stop once the objective is within this fraction of the bound, or within 1e-6 of it.
    time_limit : float, optional
        In seconds.
    threads : int, optional
        By default, the available cores.
    groups : int, optional
        For the Benders methods: how many cost variables the scenarios are combined into.
    recourse_node_limit : int, optional
        For the Benders methods: start recourse solves at this many nodes. The limit rises
        whenever the master stalls.
    callback : callable, optional
        Called with the progress so far. If it returns a true value the solve stops as
        `interrupted`, as it does on Ctrl-C, and returns the best result so far.
    checkpoint : path, optional
        For "benders": a file that the search is saved to, and resumes from if it exists.
    comm : mpi4py communicator, optional
        For "benders": share the scenarios among its ranks, all of which must call `solve`.

    Returns
    -------
    Result

    Raises
    ------
    InputError
        If an option is bad, or the method cannot take the problem or one of the options.

    Examples
    --------
    Buy whole units at 1 now, or at 3 once the demand is known:

    >>> from bbcore import Model
    >>> from pybenders import Problem, Scenario, solve
    >>> first = Model([1], integrality=1, bounds=(0, 10))
    >>> recourse = Model([3], constraints=([[1]], 0, float("inf")), integrality=1)
    >>> demands = [Scenario(0.5, rhs=[2]), Scenario(0.5, rhs=[4])]
    >>> result = solve(Problem(first, recourse, [[1]], demands))
    >>> print(result.status, result.objective, result.x)
    optimal 4.0 [4.]
    """
    options.require_problem(problem)
    options.one_of(method, ("auto", *METHODS), "method")
    options.require_callback(callback)
    if time_limit is not None:
        time_limit = options.non_negative(time_limit, "time_limit", may_be_infinite=True)
    monitor = Monitor(
        gap=options.non_negative(gap, "gap"),
        maximize=problem.first.maximize,
        time_limit=time_limit,
        callback=callback,
        known=known_solution(),
    )
    settings = _settings(warm_start, threads, groups, recourse_node_limit, checkpoint, comm)
    if method != "auto":
        _require_options_taken(method, settings)
    form = problem._standard_form()
    methods = _candidates(form, settings) if method == "auto" else [method]
    return run_methods(methods, form, settings, monitor)


def choose_method(form: StandardForm, settings: Settings) -> str:
    """The method that "auto" tries first."""
    return _candidates(form, settings)[0]


def run_methods(
    methods: list[str], form: StandardForm, settings: Settings, monitor: Monitor
) -> Result:
    """Run each of `methods` until one neither refuses nor fails. Progress carries over."""
    refusals: dict[str, Unsuitable] = {}
    ending = None
    for method in methods:
        try:
            ending = (_run(method, form, settings, monitor), method)
        except Unsuitable as refusal:
            refusals[method] = refusal
            continue
        if not monitor.has_failed(ending[0]):
            break
    if ending is not None:
        return monitor.result(*ending)
    if len(methods) == 1:
        raise refusals[methods[0]]
    reasons = "; ".join(f"{method}: {refusal}" for method, refusal in refusals.items())
    raise Unsuitable(f"no method can take this problem ({reasons})")


def _run(method: str, form: StandardForm, settings: Settings, monitor: Monitor) -> Status:
    try:
        return Status(import_module(METHODS[method].module).run(form, settings, monitor))
    except Stopped as stop:
        return stop.status
    except KeyboardInterrupt:
        return Status.INTERRUPTED
    except MemoryError:
        return Status.MEMORY_LIMIT
    except RhsError as error:
        raise Unsuitable(
            "the first stage moves a recourse row by 1e20 or more, which counts as infinite: "
            "tighten its bounds, or rescale the technology"
        ) from error


def _candidates(form: StandardForm, settings: Settings) -> list[str]:
    return [method for method in ranked_methods(form) if not _options_refused(method, settings)]


def _options_refused(method: str, settings: Settings) -> list[str]:
    """The options that were given and that `method` cannot honour."""
    defaults = Settings()
    given = [
        name for name in _SPECIAL_OPTIONS if getattr(settings, name) != getattr(defaults, name)
    ]
    return [name for name in given if name not in METHODS[method].options]


def _require_options_taken(method: str, settings: Settings) -> None:
    for option in _options_refused(method, settings):
        takers = " or ".join(repr(name) for name in METHODS if option in METHODS[name].options)
        raise InputError(
            f"the method {method!r} cannot use {option}: leave it out, or choose {takers}"
        )


def _settings(
    warm_start: Any, threads: Any, groups: Any, node_limit: Any, checkpoint: Any, comm: Any
) -> Settings:
    def count(value: Any, name: str) -> int | None:
        return None if value is None else options.whole_number(value, name)

    options.require_communicator(comm)
    return Settings(
        warm_start=options.one_of(warm_start, WARM_STARTS, "warm_start"),
        groups=count(groups, "groups"),
        recourse_node_limit=count(node_limit, "recourse_node_limit"),
        checkpoint=None if checkpoint is None else options.as_path(checkpoint, "checkpoint"),
        threads=count(threads, "threads") or options.available_cores(comm),
        comm=comm,
    )
