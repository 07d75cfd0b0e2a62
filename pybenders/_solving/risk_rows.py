"""Run a method that knows only expected cost on a problem that states CVaR in its rows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

import numpy as np

from bbcore import Status
from bbcore._arrays import Floats
from pybenders._model.risk_rows import with_risk_rows
from pybenders._model.table import StandardForm
from pybenders._run.monitor import Monitor
from pybenders._run.settings import Settings

Run = Callable[[StandardForm, Settings, Monitor], Status]


def run_with_risk_rows(
    run: Run, form: StandardForm, settings: Settings, monitor: Monitor
) -> Status:
    assert settings.risk is not None
    stated = with_risk_rows(form, settings.risk)
    return run(stated, replace(settings, risk=None), cast(Monitor, _WithThreshold(monitor)))


class _WithThreshold:
    """A solve's monitor, to a method whose decisions have the threshold as a last column."""

    known = None

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._threshold = 0.0

    @property
    def x(self) -> Floats | None:
        return None if self._monitor.x is None else np.append(self._monitor.x, self._threshold)

    def offer(self, x: Floats, objective: float) -> bool:
        if is_better := self._monitor.offer(x[:-1], objective):
            self._threshold = x[-1]
        return is_better

    def __getattr__(self, name: str) -> Any:
        return getattr(self._monitor, name)
