"""`dc.solve`: the request, the choice of backend, many starts, the result, and writing back to CVXPY."""
