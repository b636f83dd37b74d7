import io
import sys

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc

from .models import minimise, phase_retrieval, variable

pyplot = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def _no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def lines(axes):
    return {line.get_label(): line.get_xydata() for line in axes.lines}


def test_convergence_draws_the_history():
    result = dc.solve(phase_retrieval())
    values, _, _, weights = map(lines, dc.plots.convergence(result).axes)
    assert values["q_lb"][:, 1].tolist() == [record.q_lb for record in result.history]
    assert weights["γ"][:, 1].tolist() == [record.gamma for record in result.history]


@pytest.mark.parametrize(
    "build",
    [
        lambda x: minimise(cp.abs(x**2 - 1) - cp.abs(x) + 3),
        lambda x: minimise(cp.pos(cp.norm(cp.hstack([x, 1])) - 1.5) + x**2 - cp.abs(x)),
        lambda x: cp.Problem(cp.Maximize(-cp.log(x)), [x**2 >= 5, x <= 3.2]),
    ],
)
def test_local_model_touches_the_objective_and_rests_on_its_bound(build):
    x = variable(3.0, name=r"$\nonsense$")
    figure = dc.plots.local_model(build(x), steps=1)
    figure.savefig(io.BytesIO())
    drawn = lines(figure.axes[0])
    model, (here,), bound = drawn["convex model q"], drawn["current point"], drawn["dual bound q_lb"][0, 1]
    assert here[0] == x.value == 3.0
    assert np.interp(3.0, *model.T) == pytest.approx(here[1], abs=1e-6)
    assert bound - 1e-6 <= model[:, 1].min() < here[1]


def test_path_runs_from_each_start():
    x = variable([2.0, 2.0])
    problem = minimise(cp.sum(x), cp.sum_squares(x) >= 1, x >= 0)
    axes = dc.plots.path(problem, [(2.0, 0.5), (0.5, 2.0)]).axes[0]
    ends = [line.get_xydata()[0] for line in axes.lines if line.get_label() == "end"]
    assert np.allclose(ends, [[1, 0], [0, 1]], atol=1e-6)
    assert axes.get_xlabel() == "x[0]" and x.value.tolist() == [2.0, 2.0]


def test_starts_counts_the_best():
    x = cp.Variable()
    result = dc.solve(cp.Problem(cp.Maximize(x**2), [x >= -1, x <= 2]), starts=12, escape=False)
    best = sum(run.value > 3.9 for run in result.runs)
    assert 0 < best < 12
    assert dc.plots.starts(result).axes[0].get_title() == f"{best} of 12 starts reach the best value, 4"


def escaping_run():
    x = variable([-1.6, 1.8])
    return minimise(cp.abs(x[0] - 1) + 2 * cp.abs(x[1] - x[0] ** 2), cp.norm(x - [0.0, 0.2]) >= 0.6)


def one_unknown():
    x = variable(2.0)
    return cp.Problem(cp.Maximize(-cp.abs(x - 0.2)), [x**2 >= 1])


FIGURES = {
    "convergence": lambda: dc.plots.convergence(dc.solve(escaping_run(), escape=True)),
    "starts": lambda: dc.plots.starts(dc.solve(escaping_run(), starts=6, escape=False)),
    "path": lambda: dc.plots.path(escaping_run()),
    "one step": lambda: dc.plots.local_model(one_unknown(), steps=1),
    "three steps": lambda: dc.plots.local_model(one_unknown(), steps=3, gamma=20.0),
}


@pytest.mark.parametrize("name", FIGURES)
def test_legends_lie_inside_the_figure_and_cover_no_panel(name):
    figure = FIGURES[name]()
    figure.draw_without_rendering()
    legends = [*figure.legends, *filter(None, (axes.get_legend() for axes in figure.axes))]
    assert legends
    for box in (legend.get_window_extent() for legend in legends):
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
        assert not any(box.overlaps(axes.bbox) for axes in figure.axes)


def test_path_names_the_boundary_of_an_equality():
    x = variable([2.0, 2.0])
    (legend,) = dc.plots.path(minimise(cp.sum_squares(x), x[0] * x[1] == 1)).legends
    assert [text.get_text() for text in legend.texts] == ["start", "steps", "end", "constraint boundary"]


def test_bad_input():
    problem = phase_retrieval()
    for plot in (dc.plots.local_model, dc.plots.path):
        with pytest.raises(ValueError, match="this one has 4"):
            plot(problem)
    with pytest.raises(TypeError, match=r"dc\.Result"):
        dc.plots.convergence(problem)
    with pytest.raises(ValueError, match="starts=N"):
        dc.plots.starts(dc.solve(problem))


def test_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"dcmodel\[plot\]"):
        dc.plots.convergence(dc.solve(phase_retrieval()))
