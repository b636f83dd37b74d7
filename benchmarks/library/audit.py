"""A test of `stationary`: CasADi's IPOPT looks for descent nearby, on a model built without CVXPY."""

from collections.abc import Mapping

import numpy as np

from .trees import LibraryModel, evaluate

_RADIUS, _GAIN = 1e-4, 1e-6
"""The half-width of the box that is searched, and the gain that counts. Both are relative above 1."""

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-9,
    "constr_viol_tol": 1e-9,
    "bound_relax_factor": 0.0,
    "mu_init": 1e-6,
    "bound_push": 1e-8,
    "bound_frac": 1e-8,
    "max_iter": 500,
    "max_cpu_time": 3.0,
}


def has_descent(model: LibraryModel, point: Mapping[str, float]) -> bool:
    """Whether a point nearby is better, and no less feasible. Whole numbers stay fixed."""
    import casadi

    x, here = casadi.SX.sym("x", len(model.bounds)), np.array([point[key] for key in model.bounds])
    values = {key: x[place] for place, key in enumerate(model.bounds)}
    functions = {name: getattr(casadi, name) for name in ("exp", "log", "sqrt", "sin", "cos", "log10")}
    functions |= {"^": pow, "abs": casadi.fabs}
    f = model.sign * evaluate(model.objective, values, functions)
    g = casadi.vertcat(
        casadi.SX(0), *(evaluate(tree, values, functions) - side for tree, _, side in model.rows)
    )
    relations = np.array(["==", *(relation for _, relation, _ in model.rows)])
    floor, ceiling = np.where(relations == "<=", -np.inf, 0.0), np.where(relations == ">=", np.inf, 0.0)
    reach = _RADIUS * np.maximum(1, np.abs(here)) * [key not in model.kinds for key in model.bounds]
    lower, upper = np.transpose(list(model.bounds.values()))

    def measured(z: np.ndarray) -> tuple[float, float]:
        value, rows = (np.ravel(part) for part in casadi.Function("both", [x], [f, g])(z))
        return value[0], np.maximum(floor - rows, rows - ceiling).max()

    settings = {"ipopt": _OPTIONS, "print_time": False, "show_eval_warnings": False}
    box = {"lbx": np.maximum(lower, here - reach), "ubx": np.minimum(upper, here + reach)}
    solver = casadi.nlpsol("nearby", "ipopt", {"x": x, "f": f, "g": g}, settings)
    ours, theirs = measured(here), measured(np.ravel(solver(x0=here, lbg=floor, ubg=ceiling, **box)["x"]))
    return bool(theirs[1] <= max(1e-10, ours[1]) and ours[0] - theirs[0] > _GAIN * max(1, abs(ours[0])))
