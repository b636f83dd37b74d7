"""The paper's Table 3 at n = 1000, rank 10: PAM and the Polyak subgradient method.

The instances and starts are those of `table3`, with the paper's c_λ for each method and its stopping rule.
Our PAM solves its subproblems by ADMM, where the paper's uses dPPASN. On these instances it can stall at
twice the true rank, which the paper's does not: such rows speak of our PAM, not of the method.
"""

from collections.abc import Iterator
from time import perf_counter

from benchmarks.baselines.pam import pam
from benchmarks.baselines.subgradient import polyak_subgradient
from benchmarks.completion_model import paper_weight, svd_start
from benchmarks.completion_runs import quality
from benchmarks.published import TABLE_3
from benchmarks.report import table
from benchmarks.suite import Settings
from benchmarks.synthetic import completion_instance

METHODS = {"PAM": pam, "subGM": polyak_subgradient}


def run(settings: Settings) -> Iterator[str]:
    small = completion_instance(60, 60, 2, 0.6)
    for method in METHODS.values():  # loads the kernels
        method(small, paper_weight(small, 0.07), svd_start(small))
    rows = []
    for case in TABLE_3["iLPA"]:
        noise, share = case
        instance = completion_instance(1000, 1000, 10, share, noise, "top_score")
        for label, method in METHODS.items():
            c_lambda, *published = TABLE_3[label][case]
            began = perf_counter()
            factors = method(instance, paper_weight(instance, c_lambda), svd_start(instance))
            seconds = perf_counter() - began
            rows.append((*case, c_lambda, f"{label}, published", *published))
            rows.append((*case, c_lambda, f"{label}, ours", *quality(instance, *factors), seconds))
    yield table(["noise", "SR", "c_λ", "method", "RE", "rank", "SPR", "seconds"], rows)
