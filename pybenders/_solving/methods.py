"""The methods, the options that each takes, and running them in turn."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

from bbcore import Status
from bbcore._engine import RhsError
from pybenders._extensive import extensive_size, is_small_enough
from pybenders._model.errors import InputError, Unsuitable
from pybenders._model.table import StandardForm
from pybenders._run.monitor import Monitor, Stopped
from pybenders._run.result import Result
from pybenders._run.settings import Settings
from pybenders._solving.auto import favourite, ranked_methods
from pybenders._solving.race import Race
from pybenders._solving.risk_rows import run_with_risk_rows
from pybenders._solving.rival import Ending


class Method(NamedTuple):
    """Where a method's `run(form, settings, monitor)` is, and which special options it takes."""

    module: str
    options: tuple[str, ...]
    needs_risk_rows: bool = False  # it knows no risk, and is given a problem that states it


_DECOMPOSITION_OPTIONS = ("warm_start", "groups", "recourse_node_limit")
_SPECIAL_OPTIONS = (*_DECOMPOSITION_OPTIONS, "checkpoint", "comm", "risk", "recourse_solver")
METHODS = {
    "benders": Method("pybenders._benders", _SPECIAL_OPTIONS),
    "benders-milp": Method("pybenders._benders_milp", _DECOMPOSITION_OPTIONS),
    "value-function": Method("pybenders._value_function.method", ()),
    "extensive": Method("pybenders._extensive", ("risk",), needs_risk_rows=True),
}


def contenders(methods: list[str]) -> list[str]:
    """Those of `methods` that run unless they fail: the first, or two that race."""
    return methods[: 2 if methods[:2] == ["benders", "extensive"] else 1]


def run_methods(
    methods: list[str], form: StandardForm, settings: Settings, monitor: Monitor
) -> Result:
    """Run `methods` until one neither refuses nor fails. Progress carries over."""
    refusals: dict[str, Unsuitable] = {}
    ending = None
    for method, outcome in _endings(methods, form, settings, monitor):
        if isinstance(outcome, Unsuitable):
            refusals[method] = outcome
            continue
        ending = (outcome, method)
        if not monitor.has_failed(outcome):
            break
    if ending is not None:
        return monitor.result(*ending)
    if len(methods) == 1:
        raise refusals[methods[0]]
    reasons = "; ".join(f"{method}: {refusal}" for method, refusal in refusals.items())
    raise Unsuitable(f"no method can take this problem ({reasons})")


def _endings(
    methods: list[str], form: StandardForm, settings: Settings, monitor: Monitor
) -> Iterator[tuple[str, Ending]]:
    """How each method ends. One that no race has seen to its end runs only when asked for."""
    endings: dict[str, Ending] = {}
    if len(contenders(methods)) > 1:
        endings = Race(
            monitor,
            partial(_run, "benders", form, settings, monitor),
            partial(_run, "extensive", form, replace(settings, threads=1)),
            favourite=favourite(form),
            threads=settings.threads,
            size=extensive_size(form),
            is_small=is_small_enough(form),
        ).run()
        yield from endings.items()
    for method in methods:
        if method not in endings:
            monitor.method = method
            yield method, _run(method, form, settings, monitor)


def _run(
    method: str, form: StandardForm, settings: Settings, monitor: Monitor, **extras: Any
) -> Ending:
    try:
        run = partial(import_module(METHODS[method].module).run, **extras)
        if settings.risk is not None and METHODS[method].needs_risk_rows:
            return Status(run_with_risk_rows(run, form, settings, monitor))
        return Status(run(form, settings, monitor))
    except Stopped as stop:
        return stop.status
    except KeyboardInterrupt:
        return Status.INTERRUPTED
    except MemoryError:
        return Status.MEMORY_LIMIT
    except Unsuitable as refusal:
        return refusal
    except RhsError:
        return Unsuitable(
            "the first stage moves a recourse row by 1e20 or more, which counts as infinite: "
            "tighten its bounds, or rescale the technology"
        )


def candidates(form: StandardForm, settings: Settings) -> list[str]:
    """The methods that "auto" tries, best first. "benders" takes every option."""
    ranked = [method for method in ranked_methods(form) if not _options_refused(method, settings)]
    return ranked or ["benders"]


def _options_refused(method: str, settings: Settings) -> list[str]:
    """The options that were given and that `method` cannot honour."""
    defaults = Settings()
    given = [
        name for name in _SPECIAL_OPTIONS if getattr(settings, name) != getattr(defaults, name)
    ]
    return [name for name in given if name not in METHODS[method].options]


def require_options_taken(method: str, settings: Settings) -> None:
    for option in _options_refused(method, settings):
        takers = " or ".join(repr(name) for name in METHODS if option in METHODS[name].options)
        raise InputError(
            f"the method {method!r} cannot use {option}: leave it out, or choose {takers}"
        )
