import re

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from benchmarks.problems import REFERENCE

from .models import APPLICATIONS, minimise, reference


def sections(problem):
    """The text of each section, by its first word."""
    blocks = re.split(r"\n(?! )", str(dc.explain(problem)))
    return {re.match(r"\w+", block)[0]: block for block in blocks}


@pytest.fixture
def x():
    return cp.Variable(3, name="x")


def test_sorts_the_terms_and_needs_no_values(x):
    parts = sections(
        minimise(cp.norm1(x**2 - 1) + 0.5 * cp.norm1(x) - 2 * cp.norm2(x) + x[0] * x[1] + x[2] - 4)
    )
    assert "Σ |F1|,  F1 = x**2 - 1" in parts["ϑ1"]
    assert "2 ‖G1‖₂,  G1 = x" in parts["ϑ2"]
    assert "0.5 Σ |x|" in parts["h"]
    assert parts["s"].split("\n    ")[1:] == ["+ x[0] * x[1]", "+ x[2]", "− 4"]
    assert x.value is None


def test_a_maximisation_is_negated(x):
    parts = sections(cp.Problem(cp.Maximize(cp.norm2(x) - cp.norm1(x))))
    assert "maximisation" in parts["Minimise"] and "‖G1‖₂" in parts["ϑ2"] and "|x|" in parts["h"]


def test_mixed_signs_are_split(x):
    parts = sections(minimise(np.array([1.0, 3.0, -2.0]) @ cp.abs(x**2 - 1)))
    assert "2 of the 3 entries; weights from 1 to 3" in parts["ϑ1"]
    assert "+ 2 Σ |G1|" in parts["ϑ2"] and "1 of the 3 entries" in parts["ϑ2"]


def test_a_flattened_nest_shows_its_pieces(x):
    assert "F1 = [-x[0] - x[1], x[0] - x[1], 0]" in sections(minimise(cp.pos(cp.abs(x[0]) - x[1])))["ϑ1"]


def test_kinks_inside_other_terms(x):
    inside = sections(minimise(cp.pos(cp.norm2(x) - cp.norm_inf(x)) + cp.exp(cp.abs(x[0]))))["Inside"]
    assert "norm(x, 2): an epigraph variable" in inside
    assert "norm_inf(x): linearised" in inside
    assert "abs(x[0]): kept convex" in inside


@pytest.mark.parametrize("build", [*APPLICATIONS, *(lambda name=name: reference(name) for name in REFERENCE)])
def test_matches_what_the_solver_does(build):
    problem = build()
    explanation, parts, subproblem = dc.explain(problem), sections(problem), dc.linearize(problem)
    assert explanation.backend == dc.solve(problem, max_iter=0).backend
    assert explanation.backend_reason in parts["Backend"]
    assert repr(explanation) == str(explanation)
    if "Inside" not in parts:
        assert (parts["ϑ1"] == "ϑ1(F) = 0") == (not subproblem.outer.terms)
        assert (parts["h"] == "h = 0") == (
            not subproblem.regularizer.terms and not subproblem.regularizer.box
        )


def test_constraints_and_the_backends_reason(x):
    parts = sections(
        minimise(cp.sum(x), x >= 0, x[0] * x[1] >= 1, cp.log_sum_exp(x) <= 5, cp.geo_mean(x) >= 1)
    )
    assert "0 <= x: held exactly, as bounds" in parts["Constraints"]
    assert "1 <= x[0] * x[1]: nonconvex" in parts["Constraints"]
    assert "β (F1)₊,  F1 = 1 - x[0] * x[1]" in parts["ϑ1"]
    assert "log_sum_exp(x) <= 5: convex: an exact penalty" in parts["Constraints"]
    assert "conic, because dppasn cannot take 1 <= geo_mean(x)" in parts["Backend"]


def test_a_long_model_is_summarised():
    x = cp.Variable(500, name="x")
    text = str(dc.explain(minimise(cp.sum([cp.abs(v**2 - 1) for v in x]), *(v**2 >= 0.5 for v in x[:100]))))
    assert len(text.splitlines()) < 30
    assert "594 more terms: 494 abs, 100 pos" in text and "94 more: nonconvex" in text


@pytest.mark.parametrize("name", ["<script>alert(1)</script>", "$$a$", r"\href{a}\\", "a_b^c}}%", "\x1b[2J·"])
def test_names_stay_text(name):
    v = cp.Variable(2, name=name)
    explanation = dc.explain(minimise(cp.norm1(v**2 - 1) + cp.norm1(v), cp.log_sum_exp(v) <= 3))
    assert name.replace("\x1b", r"\x1b") in str(explanation)
    latex = explanation._repr_latex_()
    assert r"\vartheta_1" in latex
    bare = re.sub(r"\\[_{}%#&$]", "", latex[2:-2])
    assert not re.search(r"[<>$%\x1b]|\\href|a_b", bare)
    depths = np.cumsum([{"{": 1, "}": -1}.get(character, 0) for character in bare])
    assert depths.min() == depths[-1] == 0


def test_a_concave_spectral_atom_is_kept_as_its_negative():
    matrix = cp.Variable((2, 2), symmetric=True, name="X")
    assert "+ -log_det(F1)" in sections(minimise(-cp.log_det(matrix + matrix.T)))["ϑ1"]
