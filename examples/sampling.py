"""Work from samples, as one must when the scenarios are too many to list."""

from pathlib import Path

import pybenders

problem = pybenders.read_smps(Path(__file__).parent / "depots")

# One sample gives a decision, but no idea of how good it is.
result = pybenders.solve(problem.sample(20, seed=1))
print(f"one sample of 20 suggests {result.objective:.2f}")

# Independent batches bound the optimum from below, and a fresh sample costs their best decision.
estimate = pybenders.saa(problem, samples=20, batches=5, evaluation_samples=1000, seed=1)
print(f"with 95% confidence the optimum is from {estimate.lower[0]:.2f} to {estimate.upper[1]:.2f}")
