"""The paper's Table 3 at n = 1000, rank 10: iLPA under five kinds of noise.

The paper averages five instances a row; here there is one, with the paper's c_λ and a randomised SVD start.
The entries seen are those with the highest Uniform(0, 1)·p_i·p_j: independent draws, which the paper
describes, give far easier instances than its figures show. `Options.paper()` has the parameters and the
stopping rule of section 6.3.1. Each solve is limited to 30 seconds.
"""

from collections.abc import Iterator
from time import perf_counter

import numpy as np

import dcmodel as dc
from benchmarks.completion_runs import quality, scad_from_svd, warm_up
from benchmarks.published import TABLE_3
from benchmarks.report import table
from benchmarks.suite import Settings
from benchmarks.synthetic import CompletionInstance, completion_instance


def run(settings: Settings) -> Iterator[str]:
    warm_up()
    rows = []
    for case, (c_lambda, *published) in TABLE_3["iLPA"].items():
        noise, share = case
        instance = completion_instance(1000, 1000, 10, share, noise, "top_score")
        rows.append((*case, c_lambda, "iLPA, published", *published, ""))
        for label, keywords in {"Options.paper()": _paper_rules(instance), "defaults": {}}.items():
            began = perf_counter()
            problem, U, V = scad_from_svd(instance, c_lambda)
            status = dc.solve(problem, time_limit=30, **keywords).status
            seconds = perf_counter() - began
            rows.append((*case, c_lambda, label, *quality(instance, U.value, V.value), seconds, status))
    yield table(["noise", "SR", "c_λ", "method", "RE", "rank", "SPR", "seconds", "status"], rows)


def _paper_rules(instance: CompletionInstance) -> dict[str, object]:
    step_tol = 1e-5 * (1 + np.linalg.norm(instance.values))
    options = dc.Options.paper(mu=1e6, gamma=10, alpha=1, alpha_decay=True, step_tol=step_tol, stall_tol=5e-4)
    return {"options": options, "max_iter": 500, "escape": False}
