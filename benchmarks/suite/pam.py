"""The paper's completion model: dcmodel against proximal alternating minimisation.

The instance, model and start are those of `als`, and so is the target, RE ≤ 7.5e-5. PAM has the paper's
parameters, with ADMM for its subproblems; its tests for a short step and for a stall are off, so that they
cannot end it early. ADMM's penalty is the quickest of those tried on this instance.
Goal: 3 times faster than PAM.
"""

from collections.abc import Iterator
from functools import partial

from benchmarks.baselines.observations import Watch
from benchmarks.baselines.pam import pam
from benchmarks.completion_model import Factors, paper_weight, svd_start
from benchmarks.completion_runs import baseline_lap, dcmodel_lap, scad_from_svd
from benchmarks.race import median_lap, standings
from benchmarks.suite import Settings
from benchmarks.synthetic import completion_instance

TARGET = 7.5e-5


def run(settings: Settings) -> Iterator[str]:
    instance = completion_instance(1000, 1000, 10, 0.25)

    def alternate(watch: Watch) -> Factors:
        weight = paper_weight(instance, 0.07)
        return pam(
            instance, weight, svd_start(instance), watch, softness=0.3, step_tol=0, stall_tol=0, max_steps=100
        )

    methods = {
        "dcmodel": partial(dcmodel_lap, instance, scad_from_svd, TARGET),
        "PAM": partial(baseline_lap, instance, alternate, TARGET),
    }
    yield standings({name: median_lap(lap, settings.repeats) for name, lap in methods.items()})
