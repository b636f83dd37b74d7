"""Every number by which the judge decides. Sizes are those of the `Scaling`: natural moves and changes."""

# Feasibility

FEASIBLE = 1e-7
"""The violation that a solve's answer may have, as a share of the row's natural change."""
LENIENCY = 5.0
"""`certify` allows this many times its `tol`: DCCP's slacks leave that much."""
CLEARLY = 30.0
"""A violation is real, not a matter of tolerance, from this many times what is allowed."""

# Stationarity

NOISE = 10.0
"""A gain of this many rounding errors of the objective is none."""
GAP = 0.1
"""The gap that is asked of a backend, as a share of the gain that counts as none."""
SHARP, ROUGH = 1e-3, 1.0
"""A gap of this share of a larger gain will do: small where the multipliers go into a Hessian."""
HARD, HARDER, HARDEST = 25.0, 100.0, 2e9
"""The penalty parameter of the linearised constraints, its factor while the model breaks them, and its limit.

The unit is the natural multiplier. The first is under `DEGENERATE`, to keep multipliers moderate if possible.
"""
LEAST_MARGIN = 1e-7
"""The share of its price by which a least price exceeds a multiplier: too little to unbalance any slope."""
REACHED = 0.99
"""A multiplier of this share of its price has reached it."""
FAR = 1e-8
"""The second look has this share of the natural γ, so as to see along valleys ten thousand moves long."""
SLACK, WIDEST_SHARE = 10.0, 3e-3
"""Slopes must cancel to this many times √tol of their sizes, but never to more than this, or than √tol."""
SHARPER = 1e-3
"""If the multipliers do not balance the slopes, the subproblem is solved again to this share of its gap."""
DEGENERATE = 30.0
"""A multiplier is huge if its row then changes by this many times more than all the objective's terms do."""
VANISHING = 1e-2
"""A constraint's gradient has all but vanished if it makes under this share of the row's natural change."""
STEADY_MULTIPLIER = 0.1
"""A multiplier that changes by under this share at a point nearby is not that of a degenerate constraint."""
VIOLATION_TOL = 1e-7
"""The relative gain in the violation that counts as none."""

# Better points

SHARES = (1.0, 0.3, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
"""The shares of a model's step at which the objective itself is tried."""
LENGTHS = tuple(10.0**power for power in range(-3, 31))
"""The natural moves by which variables are tried whose slopes do not cancel."""
SHORT_LENGTHS = tuple(3.0**power for power in range(-8, 3))
"""Those by which they are tried where the objective shows no change, and only slopes can guide."""
SEEN = 0.3
"""A backend's step goes first if the slopes give it this share of the gain that they give such a move."""
LANCZOS_STEPS, LANCZOS_WORK = (12, 40), 300_000
"""The fewest and the most steps of Lanczos's method, and the entries that they pass over in all."""
FEW_FREE = 0.25
"""Under this share of free variables, copying their columns costs less than products with all columns."""
ACROSS = 10.0
"""There, the rows that bind curve this many times more than the Hessian does."""
FLAT = 1e-6
"""Curvature under this share of the natural γ counts as none, and its directions are tried."""
SADDLE_SHARES = (3e-3, 3e-2, 0.1, 0.3)
"""The natural moves by which they are tried. Further off is another neighbourhood."""
RISE = 1e-9
"""With a formed Hessian, a rise of this share of the objective shows a minimum, whatever `tol` is."""
INVERSE_ITERATIONS = 30
"""With a shift within four times the least, these single out the lowest curvature by a factor of 5000."""
BENDINGS = 3
"""So many more are taken within the linearised constraints, where they are whole subproblems."""
SETTLING = 10.0
"""A trial point is brought back to its kinks at this many times the natural γ, so that it hardly drifts."""
RESTORATIONS = 8
"""Newton's method meets the constraints again in this many steps, or not at all."""
NO_WORSE = 1e-2
"""A better point may violate a row by this share of `tol`, so that its gain is not owed to the tolerance."""
ON_KINK = 1e-5
"""A point this share of a natural change away from a kink lies on it, whatever `tol` is."""
OFF_KINK = 1e-2
"""A norm this share of a natural change away from its kink has its curvature in the Hessian."""
CHOICES, FEWEST_CHOICES, CHOICE_WORK = 256, 16, 2_000_000
"""The most and the fewest choices of subgradients that are tried, and their rows in all."""

# No bound

RAY_FACTOR, RAY_STEPS = 100.0, 15
"""A ray is followed to 1e30 times its first stretch."""
STEADY = 0.98
"""The decrease for each factor in distance is this share of the one before, or more. A logarithm's is 1."""
RAY_DRIFT = 1e-13
"""The share of a row's terms by which a ray, whose direction is only computed, may violate it."""
LEVERAGE = 0.25
"""The objective must fall by a share of its terms that is this power of the violation's: 1e-4 for 1e-16."""
SIDEWAYS = 1e-3
"""Entries of a direction under this share of the largest may be variables that are merely converging."""
GONE = 1e20
"""A run of feasible points this many natural moves from its start, still gaining, has left every bound."""
HUGE = 1e100
"""So has one whose objective has fallen this far, if the next points overflow."""
POLE_STEPS, NEAR_POLE = 5, 2e-10
"""A pole is approached in so many steps to within this share of the first distance, as rounding allows."""
LEVEL = 1e-9
"""Values that differ by less than this share at neighbouring points show a minimum, and not a pole."""
AT_POLE, OFF_POLE = 1e-4, 1e-2
"""An entry under the first share of its atom's mean is at the pole, and is tried at the second."""
