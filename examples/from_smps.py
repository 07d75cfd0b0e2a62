"""Solve an instance held in SMPS files, and ask what its uncertainty is worth."""

from pathlib import Path

import pybenders

problem = pybenders.read_smps(Path(__file__).parent / "depots")

result = pybenders.solve(problem, time_limit=60)
print(f"{result.status} by {result.method}: expected cost {result.objective:.2f}")
for name, value in zip(problem.first.column_names, result.x, strict=True):
    if value:
        print(f"  {name} = {value:g}")

analysis = pybenders.analyze(problem)
print(f"knowing the orders in advance would save {analysis.evpi:.2f}")
print(f"planning for the mean orders would cost {analysis.vss:.2f} more")
