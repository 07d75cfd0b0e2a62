"""Run by `test_ranks` under mpiexec. Rank 0 prints what each rank got in each case, as JSON."""

import json
import signal
import sys

from mpi4py import MPI

from pybenders import solve
from tests.seeds import seeds
from tests.test_pybenders.random_problems import FAMILIES, random_problem
from tests.test_pybenders.test_benders.problems import PROBLEMS, mixed_recourse

WORLD = MPI.COMM_WORLD


def outcome(problem, **options):
    try:
        result = solve(problem, **({"comm": WORLD, "gap": 0, "threads": 1} | options))
    except (RuntimeError, ValueError, ZeroDivisionError) as error:
        return {"error": f"{type(error).__name__}: {error}"}
    x = None if result.x is None else result.x.tolist()
    return {"status": result.status, "objective": result.objective, "bound": result.bound, "x": x}


def on_last_rank(action):
    is_last = WORLD.rank == WORLD.size - 1
    return lambda progress: is_last and progress.iteration == 3 and action()


def cases(folder):
    for name, make in PROBLEMS.items():
        yield name, outcome(make(), method="benders", threads=2)
    yield "one scenario", outcome(mixed_recourse(1))
    for family in FAMILIES:
        for seed in seeds(1):
            yield f"{family} {seed}", outcome(random_problem(seed, family))
    problem = PROBLEMS["steps"]()
    yield "error", outcome(problem, callback=on_last_rank(lambda: 1 / 0))
    yield "ctrl-c", outcome(problem, callback=on_last_rank(lambda: signal.raise_signal(2)))
    yield "time", outcome(problem, time_limit=0 if WORLD.rank == 1 else None)
    yield "bad path", outcome(problem, checkpoint=f"{folder}/no/file")
    yield "stop", outcome(problem, checkpoint=f"{folder}/run", callback=on_last_rank(lambda: True))
    yield "resumed", outcome(problem, checkpoint=f"{folder}/run")


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    gathered = {name: WORLD.gather(own) for name, own in cases(sys.argv[1])}
    if WORLD.rank == 0:
        print(json.dumps(gathered))
