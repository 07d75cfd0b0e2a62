"""Turn a first-stage decision into a solution of the extensive form, for HiGHS to start from."""

import numpy as np

from bbcore._arrays import Floats
from pybenders._decomposition.solvers import Sharing, Solvers, chunk_size
from pybenders._decomposition.technology import Technology
from pybenders._model.table import StandardForm
from pybenders._parallel.ranks import Team
from pybenders._parallel.threads import Workers
from pybenders._run.monitor import Monitor

# A start need not be the best for its decision, so a scenario's search gets only this many nodes.
NODE_LIMIT = 200


def completed(form: StandardForm, x: Floats, monitor: Monitor, threads: int) -> Floats | None:
    """`x` and each scenario's recourse; None if a short search finds none for some scenario."""
    table, technology, size = form.table, Technology(form.table), chunk_size(form.table)
    y = np.full((len(table), table.cost.base.size), np.nan)

    def solve(chunk: slice) -> None:
        solvers = Solvers(table.take(chunk), Sharing.CHUNK, "auto", size)
        rhs = table.rhs.of(chunk) - technology.tender(chunk, x)
        found = solvers.solve(slice(None), rhs, node_limit=NODE_LIMIT, **workers.limits())
        y[chunk] = np.where(np.isfinite(found.objective)[:, None], found.x, np.nan)

    with Workers(Team(monitor), threads) as workers:
        chunks = [slice(start, start + size) for start in range(0, len(table), size)]
        workers.run(solve, chunks, "start", may_be_long=True)
    return None if np.isnan(y).any() else np.append(x, y)
