"""Every number by which the loop chooses its steps. None of them decides a status: the judge does that.

"Natural" sizes are those of the run's `Scales`.
"""

# Tolerances

TOL, FIRST_ORDER_TOL, FACTORED_TOL = 1e-9, 1e-7, 1e-6
"""The default `tol`. Without second derivatives digits are dear, and dearest along U Vᵀ's flat directions."""
ROUGH_TOL = 1e-6
"""The `tol` that is tried, and reported, once rounding allows no more descent."""
TIGHT, LOOSEST = 1e-8, 1e-7
"""Steps go on until a violation is under this share of its row's natural change, and under this outright."""

# Subproblems

KAPPA, FIRST_ORDER_KAPPA = 0.1, 3.0
"""The gap that is enough, against the model's gain. Iterative solves are worth stopping early."""
GAP, FIRST_ORDER_GAP = 1e-4, 0.3
"""The gap that is always enough, against the gain that `tol` allows."""
NOISE = 4.0
"""A gap, or a gain that Φ does not show, of this many rounding errors is none."""
FAILURES, FAILURES_ALONE = 6, 2
"""How often γ is raised for an unsolved subproblem, and after how many of those the fallback is asked."""
REMEASURE = 0.2
"""The natural sizes are taken again once the point is this many natural moves from where they were taken."""
SHRUNK = 1e-3
"""They are also taken again once the terms are this share of what they were: their slopes shrink too."""
KINK_ROOM, OFF_KINK = 3.0, 1e-3
"""A norm is smooth this many of the last step's moves, or this share of a natural one, from its kink."""
STRAINED = 0.3
"""A subproblem is solved again with new pins if the old ones cost its solution this share of its gain."""
SLOW = 0.2
"""Once a step gains less than this share of Φ's terms, the whole Hessian is tried."""
CRAWL, REST = 0.5, 0.5
"""If steps with it gain this share of the last, it rests for this share of the steps so far."""

# γ

FIRST_GAMMA, LAGRANGIAN_GAMMA, MAJORISED_GAMMA = 0.1, 1e-2, 1e-3
"""The first γ, against the natural one: less where steps can be shortened, or the model lies above Φ."""
USUAL_FLOOR, FLOOR = 1e-6, 1e-14
"""The least γ, against the natural one; the lower floor is for while γ is what holds the steps back."""
HOLDING = 1e-3
"""γ holds a step back if its term is this share of the model's gain."""
CEILING = 1e30
"""No step is left at this many times the natural γ."""
RESTART = 1e-3
"""After a stall γ is at most this share of the first, in case it was what held the run."""
FACTOR = 10.0
"""γ changes by this factor at a time, unless a trial shows that it must change by more."""
MARGIN = 1.5
"""The next γ is this much above what the last step needed."""
FIRST_ORDER_SHARE, FIRST_ORDER_RISE, FIRST_ORDER_FLOOR = 0.1, 3.0, 1e-4
"""A small γ makes an iterative bound dear: its term is aimed at this share of the gain, rising by so much."""
SHORTENED = 0.1
"""After a step was shortened, γ is at least this share of what would have shortened it as much."""
EASY = 3
"""A subproblem that took no more iterations than this can bear a smaller γ."""

# Acceptance

ENOUGH, POOR, GOOD = 0.02, 0.25, 0.7
"""Ratios of actual to promised descent: for a step to pass, for γ not to rise, and for γ to fall."""
LAST_STEPS = 1e-5
"""A step that gains less than this share of the objective is corrected anyway: the run may then end on it."""
CORRECTIONS = 5
"""The most second-order corrections of a step. Each must halve what is missing, or it is the last."""
NEAR = 0.7
"""A correction that is longer than this share of the step is no second-order effect."""
LAG = 10.0
"""Where the natural γ falls by more than this factor in a step, γ falls with it by the rest."""
SHORTER, SHORTEST = 0.5, 1e-3
"""A step that mends constraints is shortened by this factor, down to this share, before γ is raised."""

# The penalty. A price is a weight times its row's natural change.

FIRST_PRICE, LIGHT_PRICE = 100.0, 1e-2
"""The first price, against the objective's natural change; the light one is for rows such as x² = 1."""
HIGHEST_PRICE = 1e12
"""Above this, against the objective's natural change, the objective is lost in rounding."""
OVERWEIGHT = 1e3
"""A weight this many times what the judge needed is left over from a trap, and only magnifies rounding."""
HEADROOM = 30.0
"""The subproblem's price is this many times the highest multiplier, so that a step can meet its rows."""
PAID = 0.99
"""A multiplier that is this share of its price shows that the step pays, rather than meet the row."""
OVER = 2.0
"""Φ weighs a row by this many times its multiplier: exact, yet light enough to keep Newton steps."""
LEAST_PRICE, IDLE_PRICE = 0.1, 1e-3
"""No row is cheaper than this share of the mean price: one that is idle now may be broken by the step.

Where all are idle, their prices are taken to sum to this share of the objective's natural change.
"""
MET = 1e-6
"""A step meets a linearised row if it leaves this share of the violation: backends are not exact."""
FALL, MEMORY = 4.0, 50
"""A weight falls by no more than this factor in a step. A cycle is looked for over so many steps."""
BLUNTED = 0.2
"""A step that was cut to this share ran into the penalty's own curvature, so that joins the Hessian."""
MENDED, SHORTFALL = 0.1, 0.5
"""A step may leave this share of the violation; else it must mend this share of what can be mended."""
PATIENCE = 0.1
"""The price waits while a step gains this share of the objective: an early raise picks the nearest basin."""
RAISE, RAISES = 10.0, 4
"""The factor by which the price rises if the step falls short, and how often it may in one step."""
STRAY = 3.0
"""A light price rises at once if a step would violate a row by this many times its first natural change."""
LIGHT_RAISE, LIGHT_PATIENCE = 3.0, 0.02
"""A light price rises by this factor, once the model promises less than this share of the penalty."""

# When to ask the judge

POLISH = 1e-3
"""While digits are cheap they are taken, down to this share of `tol`: x has only half those of a smooth Φ."""
CHEAP = 0.3
"""They are cheap while each promise is under this share of the last."""
HELD_BACK = 0.1
"""A step in which γ's term is this share of the gain is no measure of how much is left."""
VANISH = 0.05
"""Terms vanish steadily if the model promises this share of them, and this share of its last promise."""
VANISHING = 1e-3
"""Terms that vanish are followed down to this share of their first size, and then judged by `tol`."""
VANISHED_STEPS, NOTHING = 20, 1e-24
"""Terms under `tol` may be those of tiny data: they get so many steps more, down to this share."""
CANCELLED, CANCELLING = 0.1, 1e-4
"""Where the objective is under this share of its terms, `tol` is tightened with it, down to this share."""
FORECAST = 0.1
"""What is forecast to be left after a Newton step must be this share of `tol`: forecasts err."""
NEGLIGIBLE = 30.0
"""A first-order run has settled when a step gains less than this many times `tol` of Φ's terms."""
AGAIN = 0.1
"""After a refusal, the judge is asked again when the promise has fallen to this share."""
STUCK, STUCK_UNJUDGED = 1e-7, 1e-3
"""The violation is judged once the model promises this share of the penalty. A mere probe ends sooner."""
PROGRESS = 1e3
"""A stall is a new one, and worth a fresh start, if Φ has fallen by this many rounding errors since."""
STUCK_STEPS = 20
"""After so many steps in which the violation has changed by less than `STUCK`, the judge looks at it."""
DEGENERATE_AFTER = 16
"""From this step on, a feasible point with huge multipliers is judged each time the count doubles."""
REFINEMENTS = 30
"""The most steps in a row whose gain is too small to see, and which are taken to balance the slopes."""
FINER = 0.1
"""After the slopes did not balance, steps resolve this share of the gain that was left."""
FAR = 30.0
"""A ray is looked for once the run is this many natural moves from its start."""
STEADY_GAIN = 0.9
"""In a large model, each step must also gain this share of the last, which a converging run's do not."""
MILESTONE = 10.0
"""A run's points join the evidence for that each time it has gone this many times further."""
POLE_AFTER = 32
"""A pole is looked for at each step that is a power of two from this one on, and where descent stalls."""
OVERFLOW = 1e300
"""Past this objective a subproblem's own sums overflow, and steps only crawl."""
