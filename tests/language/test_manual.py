"""The manual's table of atoms and its limits are those of the code."""

import re
from pathlib import Path

import cvxpy as cp
import pytest

import dcmodel as dc
from dcmodel import _backends
from dcmodel._maps.affine import MAX_COEFFICIENTS
from dcmodel._reading import read, reader

from .catalogue import AFFINE, NONLINEAR, ON_ITS_OWN, REFUSED

MANUAL = Path(__file__).parents[2] / "docs" / "modelling.md"


def backends_for(case, sign):
    try:
        roles = read(cp.Problem(cp.Minimize(sign * cp.sum(case.build(case.variable()))))).model.roles
    except dc.ModelError:
        return "refused"
    takers = [name for name in ("conic", "dppasn") if not _backends.refusal(_backends.load(name), roles)]
    return "both" if len(takers) == 2 else "".join(takers)


@pytest.mark.filterwarnings("ignore:.*conv.* is deprecated")
def test_the_table_of_atoms():
    section = MANUAL.read_text(encoding="utf-8").partition("## Atoms by backend")[2].partition("\n## ")[0]
    rows = re.findall(r"^\|.*\|(.*`.*)\| (\w+) \| (\w+) \|$", section, re.MULTILINE)
    listed = [(name, *signs) for names, *signs in rows for name in re.findall(r"`([\w.]+)`", names)]
    atoms = AFFINE | NONLINEAR | ON_ITS_OWN | REFUSED
    found = [(name, backends_for(uses[0], 1), backends_for(uses[0], -1)) for name, uses in atoms.items()]
    assert sorted(listed) == sorted(found)


@pytest.mark.parametrize("limit", [reader.MAX_NODES, reader.MAX_DEPTH, MAX_COEFFICIENTS])
def test_the_limits(limit):
    assert f"| {limit:,} |" in MANUAL.read_text(encoding="utf-8")
