"""The tolerances of the checker, and the numbers that the judge's searches share.

A number that only one file uses may stand at the top of that file. The scales are those of
`_form/scaling.py`. A *typical multiplier* of a row is the objective's scale over the row's.
"""

# Feasibility

FEASIBLE = 1e-7
"""An answer may violate a row by this fraction of the row's scale."""
LENIENCY = 5.0
"""`certify` allows a violation of this many times its `tol`, since the slacks of DCCP leave that much."""
CLEARLY = 30.0
"""From this many times the allowed violation on, a violation is real and not a matter of tolerance."""

# Stationarity

NOISE = 10.0
"""A decrease of this many rounding errors of the objective counts as none."""
GAP = 0.1
"""The duality gap that is asked of a backend, as a fraction of the decrease that counts as none."""
SHARP, ROUGH = 1e-3, 1.0
"""Where the decrease is larger, a gap of this fraction of it is enough. The first is for multipliers that go
into a Hessian.
"""
HARD, HARDER, HARDEST = 25.0, 100.0, 2e9
"""The first penalty parameter of the linearised constraints, the factor by which it rises while the step
violates them, and its limit, all in typical multipliers. The first is under `DEGENERATE`, so that multipliers
that are not unique stay moderate.
"""
LEAST_MARGIN = 1e-7
"""The least penalty parameter exceeds a multiplier by this fraction of the usual one, which is too little to
affect the test of the slopes.
"""
REACHED = 0.99
"""A multiplier of this fraction of its penalty parameter has reached it."""
FAR = 1e-8
"""The second subproblem has this fraction of the reference γ, to see along valleys 10⁴ scales long."""
SLACK, WIDEST_SHARE = 10.0, 3e-3
"""Slopes must cancel to the fraction SLACK · √tol of their sizes. That fraction is at most the larger of
WIDEST_SHARE and √tol.
"""
SHARPER = 1e-3
"""If the multipliers do not cancel the slopes, the subproblem is solved again to this part of the gap."""
DEGENERATE = 30.0
"""A multiplier is suspect from this many times the typical one on."""
VANISHING = 1e-2
"""A constraint's gradient has all but vanished if it makes up under this fraction of the row's scale."""
STEADY_MULTIPLIER = 0.1
"""A constraint is not degenerate if its multiplier changes by less than this fraction at a point nearby."""
VIOLATION_TOL = 1e-7
"""The `tol` at which the violation is judged to be stationary."""

# Better points

SHARES = (1.0, 0.3, 0.1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)
"""The objective itself is tried at these fractions of a model's step."""
LENGTHS = tuple(10.0**power for power in range(-3, 31))
"""Variables whose slopes do not cancel are tried at these multiples of their scales."""
SHORT_LENGTHS = tuple(3.0**power for power in range(-8, 3))
"""They are tried at these multiples where the objective shows no change, and only the slopes can guide."""
SEEN = 0.3
"""A backend's step is tried first if its first-order decrease is at least this fraction of such a move's."""
LANCZOS_STEPS, LANCZOS_WORK = (12, 40), 300_000
"""The fewest and the most steps of Lanczos's method. Between those limits, the steps pass over so many
entries in all.
"""
FEW_FREE = 0.25
"""Under this share of free variables, copying their columns costs less than products with all columns."""
ACROSS = 10.0
"""In Lanczos's method, the term for the active rows has this many times the norm of the Hessian."""
FLAT = 1e-6
"""Curvature under this fraction of the reference γ counts as none, and the objective is tried along it."""
SADDLE_SHARES = (3e-3, 3e-2, 0.1, 0.3)
"""It is tried at these multiples of the scales. A point further off is no longer in the neighbourhood."""
RISE = 1e-9
"""With a formed Hessian, a rise by this fraction of the objective's scale shows a minimum at any `tol`."""
INVERSE_ITERATIONS = 30
"""With a shift within four times the least, so many iterations favour the lowest eigenvector 5000-fold."""
BENDINGS = 3
"""So many further iterations are made within the linearised constraints, where each is a whole subproblem."""
SETTLING = 10.0
"""A trial point returns to its kinks at this many times the reference γ, so it hardly moves otherwise."""
RESTORATIONS = 8
"""Newton's method meets the constraints again in this many steps, or not at all."""
NO_WORSE = 1e-2
"""A better point may violate a row by only this fraction of `tol`. Otherwise its decrease could be due to
the tolerance alone."""
ON_KINK = 1e-5
"""A point within this fraction of a scale from a kink lies on it, whatever `tol` is."""
OFF_KINK = 1e-2
"""A norm that is this fraction of a scale away from its kink is treated as smooth."""
CHOICES, FEWEST_CHOICES, CHOICE_WORK = 256, 16, 2_000_000
"""The most and the fewest choices of subgradients that are tried. Between those limits, their subproblems
have so many rows in all.
"""

# Unboundedness

RAY_FACTOR, RAY_STEPS = 100.0, 15
"""A ray is followed in so many steps, each longer by this factor, which makes 1e30 in all."""
STEADY = 0.98
"""The decrease for each factor in distance must be at least this fraction of the one before. For a logarithm
the two are equal.
"""
RAY_DRIFT = 1e-13
"""A ray's direction is inexact, so the ray may violate a row by this fraction of the row's terms."""
LEVERAGE = 0.25
"""If the relative violation is v, the relative decrease must be v to this power, such as 1e-4 for 1e-16."""
SIDEWAYS = 1e-3
"""A direction's entries under this fraction of the largest may be variables that merely converge."""
GONE = 1e20
"""Feasible points that still descend so many scales from their start show that the objective has no bound."""
HUGE = 1e100
"""So do points whose objective is under −HUGE, if those beyond them overflow."""
POLE_STEPS, NEAR_POLE = 5, 2e-10
"""A pole is approached in so many steps, to this fraction of the first distance. Rounding error allows no
nearer approach."""
LEVEL = 1e-9
"""Values at neighbouring points that differ by less than this fraction show a minimum, and not a pole."""
AT_POLE, OFF_POLE = 1e-4, 1e-2
"""An entry under the first fraction of its atom's mean entry is at the pole. It is tried at the second."""
