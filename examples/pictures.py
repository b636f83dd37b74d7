"""Draw the four plots, and write them to a folder: `python examples/pictures.py [folder]`.

Without a folder they go to a temporary one. The manual's pictures are made by this script.
"""

import sys
import tempfile
from pathlib import Path

import cvxpy as cp

import dcmodel as dc


def local_model():
    x = cp.Variable(name="x")
    x.value = 4.6
    objective = x**2 / 2 + 3 * cp.pos(-1.5 - x) - 1.2 * cp.abs(x - 3.2) - 1.2 * cp.abs(x - 1)
    return dc.plots.local_model(cp.Problem(cp.Minimize(objective)), steps=3, gamma=0.2, xlim=(-3.2, 5.4))


def two_dimensional():
    x = cp.Variable(2, name="x")
    objective = cp.abs(x[0] - 1) + 2 * cp.abs(x[1] - x[0] ** 2)
    return cp.Problem(cp.Minimize(objective), [cp.norm(x - [0.0, 0.2]) >= 0.6]), x


def path():
    problem, _ = two_dimensional()
    starts = [(-1.6, 1.8), (1.6, -0.8), (0.2, 2.0)]
    return dc.plots.path(problem, starts, xlim=(-2, 2), ylim=(-1.2, 2.4))


def convergence():
    problem, x = two_dimensional()
    x.value = [-1.6, 1.8]
    return dc.plots.convergence(dc.solve(problem, escape=False))


def starts():
    problem, _ = two_dimensional()
    return dc.plots.starts(dc.solve(problem, starts=30, escape=False))


def main(folder):
    for draw in (local_model, path, convergence, starts):
        file = Path(folder) / f"{draw.__name__.replace('_', '-')}.png"
        draw().savefig(file, dpi=90)
        print("Wrote", file)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else tempfile.mkdtemp(prefix="dcmodel-"))
