"""Share the scenarios among processes: mpiexec -n 2 python examples/under_mpi.py"""

from pathlib import Path

from mpi4py import MPI

import pybenders

# Every rank reads the problem and calls solve, and every rank gets the result.
problem = pybenders.read_smps(Path(__file__).parent / "depots")
result = pybenders.solve(problem, comm=MPI.COMM_WORLD)

if MPI.COMM_WORLD.rank == 0:
    print(f"{result.status} on {MPI.COMM_WORLD.size} ranks: expected cost {result.objective:.2f}")
