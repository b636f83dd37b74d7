"""The constants that several files of the method share, and its default tolerances.

A constant that only one file uses stands at the top of that file. All of them choose the steps, or when to
ask the judge. None decides a status: those that do are the judge's.

The scales are defined in `_form/scaling.py`, and the reference γ in `_form/scales.py`.
"""

# Tolerances

TOL, FIRST_ORDER_TOL, FACTORED_TOL = 1e-9, 1e-7, 1e-6
"""The default `tol` with a Hessian, without one, and without one in a model with a product U Vᵀ. First-order
steps converge linearly, and slowest along the directions that leave U Vᵀ unchanged."""
ROUGH_TOL = 1e-6
"""The `tol` that is tried, and reported, once rounding error allows no more descent."""
TIGHT, LOOSEST = 1e-8, 1e-7
"""The method counts a row as met if its violation is under TIGHT times the row's scale, and under LOOSEST."""
NOISE = 4.0
"""A duality gap, or a decrease of the merit function, of this many rounding errors counts as none."""

# Subproblems

KAPPA, FIRST_ORDER_KAPPA = 0.1, 3.0
"""The κ of the test q − q_lb ≤ κ (Φ − q), with a Hessian and without. First-order subproblems are solved by
iterative methods, which save much work if they may stop early."""

# The ratio of actual to predicted decrease, and γ

SUFFICIENT_RATIO, POOR_RATIO, GOOD_RATIO = 0.02, 0.25, 0.7
"""A step is accepted from the first ratio on. Under the second γ rises, and above the third it falls."""
FACTOR = 10.0
"""γ changes by this factor at a time, unless a trial shows that it must change by more."""
HELD_BACK = 0.1
"""If the proximal term is over this fraction of the predicted decrease, it is γ that limits the step."""

# The penalty

PENALTY_FACTOR = 10.0
"""The factor by which the penalty level of `penalty.py` rises."""
OVER_MULTIPLIER = 2.0
"""The merit function's penalty parameter is this many times the row's multiplier. Any factor above 1 makes
the penalty exact, and a small one lets Newton steps pass."""
REMAINING = 0.1
"""A step has made good progress towards feasibility if it leaves at most this fraction of the penalty."""
STUCK = 1e-7
"""A change of the violation by less than this fraction of it counts as none."""
