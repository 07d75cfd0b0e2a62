"""SCIP as a peer: on the extensive form, and with its own Benders decomposition."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pybenders
from bbcore._model import replace
from benchmarks import instances
from benchmarks.tasks.l_shaped import has_binary_first_stage
from benchmarks.worker import Record, median_run, stopwatch
from pybenders._extensive import extensive_form
from pybenders._formats import write_mps
from pybenders._model.table import StandardForm

_STATUSES = {"gaplimit": "optimal", "timelimit": "time_limit"}


def extensive(instance: str, gap: float, limit: float) -> Record:
    """Time SCIP on the extensive form, once that is read."""
    problem = instances.load(instance)
    model = extensive_form(StandardForm(problem.first, problem._table))
    names = [f"c{column}" for column in range(model.c.size)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "extensive.mps")
        write_mps(replace(model, column_names=names, row_names=None), path)
        return median_run(lambda: _solve(path, {}, names[: problem.first.c.size], gap, limit))


def benders(instance: str, gap: float, limit: float) -> Record:
    """Time SCIP's Benders, which is exact for a binary first stage or continuous recourse."""
    problem = instances.load(instance)
    if problem.recourse.integrality.any() and not has_binary_first_stage(problem.first):
        return {"status": "inapplicable"}
    with tempfile.TemporaryDirectory() as folder:
        stem, index = Path(folder, "instance"), Path(folder, "instance.smps")
        pybenders.write_smps(problem, stem)
        names = pybenders.read_smps(stem).first.column_names
        index.write_text("instance.cor\ninstance.tim\ninstance.sto\n")
        parameters = {"reading/storeader/usebenders": True}
        return median_run(lambda: _solve(index, parameters, names, gap, limit))


def _solve(
    path: Path, parameters: dict[str, Any], first_stage: Sequence[str], gap: float, limit: float
) -> Record:
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.setParams(parameters | {"limits/gap": gap, "lp/threads": 1})
    scip.readProblem(str(path))
    scip.setParam("limits/time", limit)
    with stopwatch(limit, stops_itself=True) as times:
        scip.optimize()
    status, bound = scip.getStatus(), scip.getDualbound()
    record = {
        "status": _STATUSES.get(status, status),
        "objective": None,
        "bound": None if scip.isInfinity(abs(bound)) else bound,
        "maximize": scip.getObjectiveSense() == "maximize",
        "scip_version": scip.version(),
    }
    if scip.getNSols():
        best, variables = scip.getBestSol(), {v.name: v for v in scip.getVars()}
        record["objective"] = scip.getSolObjVal(best)
        record["x"] = [scip.getSolVal(best, variables[name]) for name in first_stage]
    return record | times
