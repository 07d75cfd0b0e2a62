"""Use bbcore as the subproblem solver of a decomposition of your own.

Two workshops share steel and machine hours, and each turns its share into profit by a MILP.
The master picks the split that looks best under the workshops' dual functions, which bound the
cost of every split from below. Solving there makes them exact at that split and tighter at
others. When the best-looking split is as good as it looks, it is optimal.
"""

import numpy as np

from bbcore import Model, Solver

STEEL, HOURS = 60, 50


def workshop(profits, steel, hours):
    model = Model(-np.array(profits), constraints=([steel, hours], -np.inf, 0), integrality=1)
    return Solver(model, warm_start="tree")


workshops = [
    workshop([31, 47, 22], steel=[7, 11, 4], hours=[5, 6, 7]),
    workshop([40, 26, 53], steel=[6, 8, 12], hours=[11, 3, 9]),
]
# Row k of each array is that workshop's right-hand side under split k.
first_share = np.array([(s, h) for s in range(STEEL + 1) for h in range(HOURS + 1)])
shares = [first_share, (STEEL, HOURS) - first_share]

split, best_cost, best_split, solved = len(first_share) // 2, np.inf, None, 0
while True:
    cost = sum(w.solve(share[split]).objective for w, share in zip(workshops, shares, strict=True))
    solved += 1
    if cost < best_cost:
        best_cost, best_split = cost, split
    bounds = sum(w.dual_function()(share) for w, share in zip(workshops, shares, strict=True))
    split = bounds.argmin()
    if bounds[split] >= best_cost - 1e-5:
        break

steel, hours = first_share[best_split]
print(f"profit {-best_cost:.0f}, with {steel} steel and {hours} hours for the first workshop")
print(f"proven after solving {solved} of {len(first_share)} splits")
