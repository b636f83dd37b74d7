"""What importing the package and solving a small model may load."""

import subprocess
import sys
from importlib.metadata import entry_points

SCRIPT = """
import sys, cvxpy as cp
before = set(sys.modules)
import dcmodel as dc
print(*(set(sys.modules) - before))
x = cp.Variable(value=0.5)
dc.solve(cp.Problem(cp.Minimize(x**4 - x**2 - x)))
print(*(set(sys.modules) - before))
"""


def test_a_small_solve_loads_nothing_heavy_and_the_import_no_backend():
    lines = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True).stdout
    imported, solved = (set(line.split()) for line in lines.splitlines())
    assert not imported & {"dcmodel_conic", "dcmodel_dppasn"}
    assert "dcmodel_dppasn" in solved
    assert not solved & {"numba", "pandas", "matplotlib", "joblib", "dask"}


def test_both_backends_are_entry_points():
    assert {"conic", "dppasn"} <= set(entry_points(group="dcmodel.backends").names)
