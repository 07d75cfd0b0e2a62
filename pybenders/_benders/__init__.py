"""Generalized Benders decomposition with a master that branches on the first stage.

search          the main loop; start there
presolve        blocks, distinct scenarios, and tenders as columns (first_stage)
master          the LP and its cuts; root (trust_region) gathers the first, and branching splits it
recourse, part  the scenarios' LPs and MILPs (solvers, technology), on workers and a team of ranks
pricing         a point's true cost, found step by step
closer          what integer recourse needs beyond LP cuts: points, steps (tables), envelopes
derived         the problems that settle unboundedness
checkpoint      saving and resuming
"""

from functools import cache

from bbcore import Status
from pybenders._benders.checkpoint import Checkpoint
from pybenders._benders.derived import LEAST_DESCENT, direction_problem, feasibility_problem
from pybenders._benders.part import UnboundedRelaxation
from pybenders._benders.search import Search
from pybenders._benders.team import Team
from pybenders._benders.workers import Workers
from pybenders._monitor import Monitor
from pybenders._settings import Settings
from pybenders._table import StandardForm


def run(form: StandardForm, settings: Settings, monitor: Monitor) -> Status:
    team = Team(monitor, settings.comm)
    with team.together():
        try:
            return _search(form, settings, team)
        except UnboundedRelaxation:
            # With rational data, a MILP whose relaxation is unbounded is so too, or infeasible.
            status = _side_search(feasibility_problem(form), settings, team)[0]
            return Status.UNBOUNDED if status == Status.OPTIMAL else status


def _search(form: StandardForm, settings: Settings, team: Team) -> Status:
    @cache
    def has_ray() -> bool:
        return _side_search(direction_problem(form), settings, team)[1] < -LEAST_DESCENT

    with Workers(team, settings.threads) as workers:
        search = Search(form, settings, team.monitor, workers, has_ray)
        if settings.checkpoint is None:
            return search.run()
        with Checkpoint(settings.checkpoint, form, search, team):
            return search.run()


def _side_search(form: StandardForm, settings: Settings, team: Team) -> tuple[Status, float]:
    """The status and optimum of a problem that cannot be unbounded in its first stage."""
    monitor = Monitor(gap=0.0)
    with Workers(team, settings.threads) as workers:
        status = Search(form, settings, monitor, workers, lambda: False).run()
    return status, monitor.objective
