"""The paper's Table 2: problems with nonconvex constraints from 100 starts, one start a run.

Nopt counts the runs whose objective ends within 1e-5 of the best value; infeasibility (the sum of the
violations) and seconds are a run's mean. `Options.paper()` is as in `table1`, with γ = min(‖F′(x⁰)‖, 100)
over all the constraints and the paper's β as the first penalty. There is no added box, and convex constraints
are held exactly. The paper's "ore" is left out, as it does not define it. Its mean for mistake is as printed,
although that cannot go with its maximum.

Our nmBDCA is limited to 100 steps, not 1000: the few runs that get that far would take most of the time.
"""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

from benchmarks.baselines.dc_splits import penalised_split
from benchmarks.problems import CONSTRAINED
from benchmarks.published import PENALTIES, TABLE_2
from benchmarks.report import table
from benchmarks.small_runs import Method, by_dcmodel, by_nmbdca, by_paper_rules, from_each_start
from benchmarks.suite import Settings


def run(settings: Settings) -> Iterator[str]:
    rows = [
        (name, label, f"{worst:.6g}", f"{mean:.6g}", *rest)
        for name in CONSTRAINED
        for label, (worst, mean, *rest) in _figures(name, settings.jobs).items()
    ]
    yield table(["problem", "method", "max", "mean", "Nopt", "infeasibility", "seconds"], rows)


def _figures(name: str, jobs: int) -> dict[str, tuple[float, ...]]:
    split = penalised_split(name, PENALTIES[name])

    def paper_rules(problem: cp.Problem, x: cp.Variable) -> None:
        gamma = min(float(np.linalg.norm(split.added.jacobian(x.value), 2)), 100.0)
        by_paper_rules(gamma=gamma, penalty=PENALTIES[name])(problem, x)

    def measured(method: Method) -> tuple[float, ...]:
        runs = from_each_start(name, method, jobs=jobs)
        return (
            runs.values.max(),
            runs.values.mean(),
            runs.nopt,
            runs.infeasibilities.mean(),
            runs.seconds.mean(),
        )

    return {
        "iLPA, published": TABLE_2[name]["iLPA"],
        "Options.paper()": measured(paper_rules),
        "defaults": measured(by_dcmodel()),
        "nmBDCA, published": TABLE_2[name]["nmBDCA"],
        "nmBDCA, ours": measured(by_nmbdca(split, max_steps=100)),
    }
