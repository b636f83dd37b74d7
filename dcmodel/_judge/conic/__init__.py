"""The search for the multipliers that `checker.duality` checks. Nothing here is trusted but the conic form.

forms      conic constraints from CVXPY's data, and their parts and unions
lowering   the convex constraints of a model in that form, with the source of each row
scaling    units for the rows and columns, in which a solver's tolerances make sense
solvers    the least violation and the nearest point, by HiGHS or Clarabel
cleaning   from a solver's multipliers to ones whose residual is only rounding
"""
