"""Let "benders" and "extensive" compete on one problem, and move the effort to the faster.

"benders" runs on the calling thread and reports to the solve's monitor. Everything else happens
inside the monitor's `check`: the rival is started, paused, waited for, and heard. What it finds is
held back until it takes the lead or can end the solve, so that a search by "benders" that needs no
help is the same as if it had run alone.
"""

import math
import time
from collections.abc import Callable
from contextlib import suppress

from bbcore import Status
from pybenders._highs import Session
from pybenders._model.errors import Unsuitable
from pybenders._model.options import available_cores
from pybenders._run.monitor import POLL_SECONDS, Monitor, Stopped, refutes
from pybenders._solving.rival import Ending, Finding, Rival
from pybenders._solving.shares import Referee

BENDERS, EXTENSIVE = "benders", "extensive"
# The shortest turns. HiGHS's first must also cover loading the model.
BENDERS_TURN, RIVAL_TURN, LOADING_SECONDS_PER_SIZE = 0.1, 0.25, 2e-6
# About what HiGHS's process takes to start. With a core to spare, "benders" goes on meanwhile.
START_SECONDS = 0.12


class _Won(Exception):
    """Ends "benders", because the rival has settled the problem."""


class Race:
    """`benders()` and `extensive(monitor, session=...)` run a method and say how it ended.

    `favourite` leads until there is evidence. `size` is that of the extensive form; if that
    `is_small`, the kernel's short search of it gets a turn straight after the trial.
    """

    def __init__(
        self,
        monitor: Monitor,
        benders: Callable[[], Ending],
        extensive: Callable[..., Ending],
        *,
        favourite: str,
        threads: int,
        size: int,
        is_small: bool,
    ) -> None:
        self._monitor, self._benders, self._extensive = monitor, benders, extensive
        self._threads, self._loading = threads, LOADING_SECONDS_PER_SIZE * size
        self._is_small = is_small
        self._referee = referee = Referee(
            is_favourite=favourite == EXTENSIVE, is_light=self._loading <= RIVAL_TURN
        )
        self._paces = {BENDERS: referee.benders, EXTENSIVE: referee.highs}
        self._rival: Rival | None = None
        self._rival_ending: Ending | None = None
        self._is_heard = False  # whether the rival's findings go straight to the monitor
        self._has_benders_failed = False
        # The rival's. A solution of "benders" slows HiGHS's bound more often than it speeds it up.
        self._start = monitor.incumbent
        self._looked_at: float | None = None
        self._trial_ends = math.inf  # in processor time, which a busy machine does not stretch
        self._ready_at = math.inf  # when HiGHS's process should have started

    def run(self) -> dict[str, Ending]:
        """The ending of each method that has had its chance, in the order in which they count."""
        monitor, endings = self._monitor, dict[str, Ending]()
        try:
            monitor.method, monitor.on_check = BENDERS, self._on_check
            ending = self._benders()
            monitor.on_check = None
            endings[BENDERS] = self._confirmed(ending)
            if self._rival is not None and self._has_failed(endings[BENDERS]):
                self._let_rival_finish(self._rival, endings)
        except _Won:
            endings = {EXTENSIVE: self._rival_ending or Status.OPTIMAL}
        except Stopped as stop:
            endings[EXTENSIVE] = stop.status
        except KeyboardInterrupt:
            endings[BENDERS if self._rival is None else EXTENSIVE] = Status.INTERRUPTED
        finally:
            monitor.on_check, monitor.lent_threads = None, 0
            if self._rival is not None:
                self._rival.dismiss()
        return endings

    @property
    def _leader(self) -> str:
        return EXTENSIVE if self._referee.highs_leads else BENDERS

    @property
    def _rival_share(self) -> float:
        return self._referee.highs_share

    @property
    def _benders_bound(self) -> float:
        return self._monitor.bounds.get(BENDERS, -math.inf)

    @property
    def _closed_gap(self) -> float:
        monitor = self._monitor
        return 0.0 if monitor.x is None else monitor.objective - monitor.cutoff

    def _confirmed(self, ending: Ending) -> Ending:
        """How "benders" has ended, given what the rival knows."""
        monitor = self._monitor
        if self._rival is None:
            return ending
        latest = self._rival.latest
        if monitor.is_proven and not refutes(latest.objective, monitor.bound):
            return ending
        try:
            self._take(latest)
        except Stopped as stop:
            return stop.status if ending == Status.OPTIMAL else ending
        return ending

    def _let_rival_finish(self, rival: Rival, endings: dict[str, Ending]) -> None:
        monitor, self._is_heard, self._has_benders_failed = self._monitor, True, True
        if refutes(monitor.objective, self._paces[EXTENSIVE].bound):
            del endings[BENDERS]  # it was the rival's bound that failed, so "benders" starts over
        rival.resume()
        self._hear(rival)
        while self._rival_ending is None:
            rival.wait(POLL_SECONDS)
            self._hear(rival)
            monitor.check()
        endings[EXTENSIVE] = self._rival_ending

    def _has_failed(self, ending: Ending) -> bool:
        return isinstance(ending, Unsuitable) or self._monitor.has_failed(ending)

    def _on_check(self) -> None:
        monitor = self._monitor
        if self._looked_at is None:
            self._looked_at, self._trial_ends = monitor.seconds, time.process_time() + BENDERS_TURN
        if monitor.seconds - self._looked_at < POLL_SECONDS or self._rival_ending is not None:
            return
        if monitor.closes_gap(monitor.objective, self._benders_bound):
            return  # it is only polishing its solution
        monitor.on_check = None
        try:
            if self._threads > 1:
                self._run_side_by_side()
            else:
                self._take_turns()
        finally:
            monitor.on_check = self._on_check

    def _take_turns(self) -> None:
        self._look(BENDERS)
        if not (self._is_ready() and self._is_due(EXTENSIVE, self._rival_share)):
            return
        pace = self._paces[EXTENSIVE]
        turn_ends = pace.seconds + self._turn(EXTENSIVE)
        rival = self._resume_rival()
        while self._rival_ending is None and (
            pace.seconds <= turn_ends or not self._is_due(BENDERS, 1 - self._rival_share)
        ):
            rival.wait(POLL_SECONDS)
            self._look(EXTENSIVE)
            self._monitor.check()
        rival.pause()

    def _is_ready(self) -> bool:
        """Whether HiGHS can use a turn. Starts its process shortly before the first is due."""
        now, turn = self._monitor.seconds, self._turn(EXTENSIVE)
        is_near = turn <= self._rival_share * (self._paces[BENDERS].seconds + START_SECONDS + turn)
        if self._ready_at == math.inf and (is_near or self._leader == EXTENSIVE):
            self._ready_at = now
            if available_cores() > 1:
                with suppress(OSError), Session() as session:
                    session.prepare()
                    self._ready_at += START_SECONDS
        return now >= self._ready_at or self._is_small

    def _run_side_by_side(self) -> None:
        """The rival takes one thread for its share of all, and whenever the master leaves one."""
        monitor = self._monitor
        self._look(*((BENDERS, EXTENSIVE) if monitor.lent_threads else (BENDERS,)))
        seconds, used = self._paces[BENDERS].seconds, self._paces[EXTENSIVE].seconds
        idle = monitor.history[-1].master_seconds if monitor.history else 0.0
        allowed = idle + self._rival_share * self._threads * seconds
        if monitor.lent_threads and (used > allowed or self._rival_ending is not None):
            assert self._rival is not None
            self._rival.pause()
            monitor.lent_threads = 0
        elif self._may_run(EXTENSIVE) and used + self._turn(EXTENSIVE) <= allowed:
            self._resume_rival()
            monitor.lent_threads = 1

    def _turn(self, method: str) -> float:
        if method == BENDERS:
            return BENDERS_TURN
        if self._rival is not None:
            return RIVAL_TURN
        return 0.0 if self._is_small else RIVAL_TURN + self._loading

    def _may_run(self, method: str) -> bool:
        is_in_trial = self._rival is None and time.process_time() < self._trial_ends
        return method == BENDERS or not (is_in_trial or self._rival_ending is not None)

    def _is_due(self, method: str, share: float) -> bool:
        """Whether `method` would still be within its share of the time after one more turn."""
        own, total = self._paces[method].seconds, sum(p.seconds for p in self._paces.values())
        turn = 0.0 if method == self._leader else self._turn(method)
        return self._may_run(method) and own + turn <= share * (total + turn)

    def _resume_rival(self) -> Rival:
        if self._rival is None:
            self._rival = Rival(self._extensive, self._monitor, self._start)
        self._rival.resume()
        return self._rival

    def _look(self, *running: str) -> None:
        """Charge the time since the last look to those `running`, and judge the race afresh."""
        monitor, paces, rival = self._monitor, self._paces, self._rival
        assert self._looked_at is not None
        now = monitor.seconds
        seconds, self._looked_at = now - self._looked_at, now
        if BENDERS in running:
            paces[BENDERS].advance(seconds, monitor.objective, self._benders_bound)
        if rival is not None:
            rival.wait(0)
            objective, _, bound = rival.latest
            paces[EXTENSIVE].advance(seconds if EXTENSIVE in running else 0.0, objective, bound)
        self._referee.judge(monitor.remaining, closed_gap=self._closed_gap)
        if rival is not None:
            self._is_heard |= self._leader == EXTENSIVE
            self._hear(rival)

    def _hear(self, rival: Rival) -> None:
        """Take in what the rival has found, if it is to be heard. Raises `_Won`."""
        monitor, ending, latest = self._monitor, rival.ending, rival.latest
        objective = min(monitor.objective, latest.objective)
        if refutes(objective, latest.bound):
            rival.dismiss()
            ending = Status.NUMERICAL_ERROR
        is_verdict = ending == Status.UNBOUNDED or (
            ending == Status.INFEASIBLE and objective == math.inf
        )
        self._rival_ending = ending
        self._is_heard |= monitor.closes_gap(objective, max(monitor.bound, latest.bound))
        if self._is_heard:
            while rival.monitor.findings:
                if self._take(rival.monitor.findings.popleft()):
                    monitor.record()
            self._take(latest)
            if monitor.is_proven:
                self._rival_ending = Status.OPTIMAL
                raise _Won
        if is_verdict:
            raise _Won

    def _take(self, finding: Finding) -> bool:
        """Whether `finding` adds anything. Raises `Stopped` if it refutes "benders"."""
        monitor = self._monitor
        before = monitor.objective, monitor.bound
        own_bound = -math.inf if self._has_benders_failed else self._benders_bound
        monitor.method = EXTENSIVE
        try:
            if finding.x is not None:
                monitor.offer(finding.x, finding.objective)
            if not refutes(monitor.objective, finding.bound):
                monitor.raise_bound(finding.bound)
        except Stopped:
            if refutes(monitor.objective, own_bound):
                raise
        finally:
            monitor.method = BENDERS
        return (monitor.objective, monitor.bound) != before
