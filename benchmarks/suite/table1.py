"""The paper's Table 1: B.1 to B.6 from 100 starts, one start a run.

Nopt counts the runs that end within 1e-5 of the best value; seconds are a run's mean. The problems are the
repaired ones of `benchmarks.problems`, and the starts are not the paper's draws. `Options.paper()` has
section 6.2's μ_k = 10/k, γ = 0.01 and α = 1e-4 (which the paper lowers where ‖F′(x⁰)‖ > 1e5), without
`escape`. Its subproblems go to `DppasnBackend(method="printed")`, whose τ is our choice, as the paper gives
none. Our nmBDCA has line search parameters of our own. Goal: with the defaults, the published iLPA's Nopt or
more.
"""

from collections.abc import Iterator

from benchmarks.baselines.dc_splits import unconstrained_split
from benchmarks.problems import UNCONSTRAINED
from benchmarks.published import TABLE_1
from benchmarks.report import table
from benchmarks.small_runs import Method, by_dcmodel, by_nmbdca, by_paper_rules, from_each_start
from benchmarks.suite import Settings


def run(settings: Settings) -> Iterator[str]:
    rows = [
        (name, label, *(f"{value:.5g}" for value in values), nopt, seconds)
        for name in UNCONSTRAINED
        for label, (*values, nopt, seconds) in _figures(name, settings.jobs).items()
    ]
    yield table(["problem", "method", "min Φ", "max Φ", "mean Φ", "Nopt", "seconds"], rows)


def _figures(name: str, jobs: int) -> dict[str, tuple[float, ...]]:
    def measured(method: Method) -> tuple[float, ...]:
        runs = from_each_start(name, method, jobs=jobs)
        return runs.values.min(), runs.values.max(), runs.values.mean(), runs.nopt, runs.seconds.mean()

    return {
        "iLPA, published": TABLE_1[name]["iLPA"],
        "Options.paper()": measured(by_paper_rules()),
        "defaults": measured(by_dcmodel()),
        "nmBDCA, published": TABLE_1[name]["nmBDCA"],
        "nmBDCA, ours": measured(by_nmbdca(unconstrained_split(name))),
    }
