"""The benchmarks' comparison methods solve their problems, and the runner reports fairly."""

import os
import signal
from functools import partial

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.__main__ import main
from benchmarks.baselines.als import reweighted_als
from benchmarks.baselines.dc_splits import penalised_split, unconstrained_split
from benchmarks.baselines.observations import both_sides, residuals
from benchmarks.baselines.pam import pam
from benchmarks.baselines.pam_subproblem import solve_subproblem
from benchmarks.baselines.scad_objective import loss_slopes, objective
from benchmarks.baselines.subgradient import polyak_subgradient
from benchmarks.completion_model import paper_model, paper_weight, rank_found, sparsity_ratio, svd_start
from benchmarks.completion_runs import baseline_lap, half_seen, l1_from_svd
from benchmarks.isolation import isolated, peak_gigabytes
from benchmarks.peers import has_dccp, has_ipopt, solve_with_dccp, solve_with_ipopt
from benchmarks.problems import CONSTRAINED, REFERENCE, UNCONSTRAINED
from benchmarks.race import Lap, ratio
from benchmarks.report import table
from benchmarks.small_runs import by_nmbdca, from_each_start, violations
from benchmarks.suite import discover
from benchmarks.synthetic import completion_instance

INSTANCE = completion_instance(120, 100, 3, 0.6)


def test_als_recovers_the_matrix_and_fits_exactly_the_clean_entries() -> None:
    factors = reweighted_als(INSTANCE)
    assert INSTANCE.relative_error(*factors) < 1e-5
    assert sparsity_ratio(INSTANCE, *factors) == pytest.approx(70, abs=0.2)


def test_pam_finds_the_rank_and_the_matrix() -> None:
    factors = pam(INSTANCE, paper_weight(INSTANCE, 0.2), svd_start(INSTANCE))
    assert rank_found(*factors) == INSTANCE.rank
    assert INSTANCE.relative_error(*factors) < 1e-3


def test_pam_subproblem_agrees_with_clarabel() -> None:
    instance, weight, alpha, gamma = completion_instance(15, 12, 2, 0.7), 3.0, 1.0, 10.0
    (centre, other), side = svd_start(instance, 3), both_sides(instance)[0]
    before = residuals(side, centre, other)
    U = cp.Variable(centre.shape)
    after = (U @ other.T)[instance.rows, instance.cols] - instance.values
    proximal = gamma * cp.sum_squares(U - centre) + alpha * cp.sum_squares(after - before)
    model = loss_slopes(before) @ cp.abs(after) + weight * cp.sum(cp.norm(U, 2, axis=0)) + proximal / 2
    cp.Problem(cp.Minimize(model)).solve(solver=cp.CLARABEL)
    found = solve_subproblem(side, centre, other, np.zeros_like(before), weight, alpha, gamma, 1e-8, 0.3)
    np.testing.assert_allclose(found, U.value, atol=2e-3)


def test_subgradient_method_gets_near_the_matrix() -> None:
    factors = polyak_subgradient(INSTANCE, paper_weight(INSTANCE, 0.2), svd_start(INSTANCE))
    assert INSTANCE.relative_error(*factors) < 0.1


def test_baselines_minimise_the_objective_of_the_cvxpy_model() -> None:
    U, V = (8 * factor for factor in svd_start(INSTANCE))  # residuals on all three pieces of SCAD
    value = objective(residuals(both_sides(INSTANCE)[0], U, V), U, V, paper_weight(INSTANCE, 0.2))
    assert value == pytest.approx(paper_model(INSTANCE, 0.2, (U, V))[0].objective.value)


@pytest.mark.parametrize("name", REFERENCE)
def test_split_equals_the_cvxpy_problem(name: str) -> None:
    split = penalised_split(name, 10) if name in CONSTRAINED else unconstrained_split(name)
    problem, x = REFERENCE[name].build()
    for x.value in REFERENCE[name].starts(10) / 4:
        assert split.value(x.value) == pytest.approx(problem.objective.value + 10 * sum(violations(problem)))


@pytest.mark.parametrize("name", UNCONSTRAINED)
def test_nmbdca_reaches_the_best_value_from_some_start(name: str) -> None:
    assert from_each_start(name, by_nmbdca(unconstrained_split(name)), 4).nopt > 0


@pytest.mark.skipif(not has_dccp(), reason="DCCP is not installed")
@pytest.mark.parametrize("name", ["B.3", "B.5", "B.6"])
def test_dccp_reaches_the_best_value_from_some_start(name: str) -> None:
    assert from_each_start(name, lambda problem, _: solve_with_dccp(problem), 3).nopt > 0


@pytest.mark.skipif(not has_ipopt(), reason="IPOPT is not installed")
def test_ipopt_lowers_the_l1_loss_to_that_of_the_true_matrix() -> None:
    instance = half_seen(30)
    problem, U, V = l1_from_svd(instance)
    solve_with_ipopt(problem)
    found = problem.objective.value
    U.value, V.value = instance.left, instance.right
    assert found <= problem.objective.value + 1e-4


def test_a_lap_ends_at_the_first_step_that_reaches_the_target() -> None:
    lap = baseline_lap(INSTANCE, partial(reweighted_als, INSTANCE), 1e-4)
    shorter = baseline_lap(INSTANCE, partial(reweighted_als, INSTANCE, max_sweeps=lap.steps - 1), 1e-4)
    assert lap.reached and not shorter.reached
    assert lap.error <= 1e-4 < shorter.error


def test_a_missed_target_gives_a_bound_or_no_ratio() -> None:
    quick, slow, missed = Lap(2, 0, 1, True), Lap(9, 0, 1, True), Lap(60, 1, 1, False)
    assert [ratio(slow, quick), ratio(missed, quick), ratio(slow, missed)] == ["4.5", "> 30.0", "none"]


def test_an_isolated_call_has_its_own_environment_memory_and_timer() -> None:
    assert isolated(partial(os.getenv, "NUMBA_NUM_THREADS"), NUMBA_NUM_THREADS="7") == "7"
    assert 0 < isolated(peak_gigabytes) < peak_gigabytes() / 2
    with pytest.raises(TimeoutError):
        isolated(partial(signal.raise_signal, signal.SIGALRM))


def test_table_is_markdown() -> None:
    assert table(["a", "error"], [(1, 7.456e-5)]).splitlines() == [
        "| a   | error    |",
        "| --- | -------- |",
        "| 1   | 7.46e-05 |",
    ]


def test_runner_skips_missing_data_and_refuses_unknown_names(capsys: pytest.CaptureFixture[str]) -> None:
    assert all(module.__doc__ and callable(module.run) for module in discover().values())
    assert main(["nist", "movielens"]) == 0
    assert capsys.readouterr().out.count("Skipped") == 2
    with pytest.raises(SystemExit):
        main(["table9"])
    assert "no benchmark named table9" in capsys.readouterr().err
