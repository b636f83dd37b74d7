"""Pack five equal circles, as large as possible, in the unit square. The best radius is (√2 − 1)/2."""

from itertools import combinations

import cvxpy as cp

import dcmodel as dc

centres = cp.Variable((5, 2), name="centres", bounds=[0, 1])
radius = cp.Variable(name="radius", bounds=[0, 0.5])
inside = [centres >= radius, centres <= 1 - radius]
apart = [cp.norm(centres[i] - centres[j]) >= 2 * radius for i, j in combinations(range(5), 2)]
problem = cp.Problem(cp.Maximize(radius), inside + apart)

result = dc.solve(problem, starts=4, escape=False)
print(result, f"Radius {radius.value:.6f}, with centres", centres.value.round(4), sep="\n")
