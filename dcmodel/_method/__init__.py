"""The inexact linearised proximal algorithm (iLPA) of Tao, Liu and Pan, arXiv:2303.16822, for

    minimise  Φ(x) = ϑ1(F(x)) − ϑ2(G(x)) + h(x),    with ϑ1, ϑ2, h convex and F, G smooth.

Begin with `ilpa.py`, which is the paper's Algorithm 1. Its ingredients are:

    proposals    the subproblem of a step, and its solution
    acceptance   the test of the actual against the predicted decrease
    proximal     the proximal weight γ
    penalty      the penalty parameters of the constraints, with `continuation`
    stopping     when to ask the judge, with `runaway` for an objective that has no bound
    termination  what to do with the judge's verdict, with `endings` and `relaxation`
    moves, sweeping, barrier_paths    when cheaper methods move the point between steps

`trials.py` defines what these hand to each other, and `printed.py` is Algorithm 1 with the paper's own rules.

Where constraints are penalised, Φ includes their penalty, and is called the merit function. In the code, a
point's `cost` is the objective without that penalty or a constant, and `value(weights)` adds the penalty. The
objective's *terms*, or `magnitude`, are the sum of the absolute values of the summands that make it up.
"""
