"""117 continuous and 17 mixed-integer models of MINLPLib and MPECLib, with 10 s for each solve.

*Solved* means that the solver says so, and that CVXPY finds no violation over 1e-5. *Best* means within
1e-4 of the best known value. A claim is *false* if the best known point refutes it, if `unbounded` comes
without a feasible point below that value, or if CasADi's IPOPT finds feasible descent beside a stationary
point. Both solvers get one seeded start, unless it is *drawn* by dcmodel. A *lifted* model keeps the
variable that an equation ties to its objective. Times are processor times, and their ratios are over the
models that both solve.
"""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import geometric_mean

from benchmarks.library.audit import has_descent
from benchmarks.library.grids import GRIDS, grid
from benchmarks.library.runs import Run, by_dcmodel, by_ipopt, forked
from benchmarks.library.trees import LibraryModel, catalogue
from benchmarks.peers import has_ipopt
from benchmarks.report import table
from benchmarks.suite import Settings

LIMIT = 10.0

_WARM_UP = ("ex5_2_4", "ex6_1_2", "ex2_1_6", "ex7_2_2", "ex8_4_1", "synthes1", "pooling_adhya1pq")

_SERIES = {
    "continuous": ("continuous", False, False, 1),
    "lifted and drawn": ("continuous", True, True, 1),
    "drawn, starts=10": ("continuous", False, True, 10),
    "discrete": ("discrete", False, True, 1),
}
"""The group of each, whether its models are lifted, whether its starts are drawn, and how many they are."""


def run(settings: Settings) -> Iterator[str]:
    if (folder := settings.library) is None:
        yield "Skipped: give the folder of models.json.gz with `--library`."
        return
    if find_spec("casadi") is None:
        yield "CasADi is not installed, so no search for descent is made."
    warm_up(folder)
    for label, (group, lifted, drawn, starts) in _SERIES.items():
        names = [name for name, data in catalogue(folder).items() if data["group"] == group]
        models = [LibraryModel(folder, name, lifted) for name in names]
        ours = [forked(partial(_ours, model, drawn, starts), 2 * LIMIT + 15) or Run() for model in models]
        false = [model.name for model, each in zip(models, ours, strict=True) if _is_false(model, each)]
        rows, ratios = [("dcmodel", *_counts(models, ours), ", ".join(false) or "none")], {}
        if not drawn and has_ipopt():
            theirs = [forked(partial(_theirs, model), LIMIT + 10) or Run() for model in models]
            rows.append(("IPOPT", *_counts(models, theirs), ""))
            both = (
                each
                for each in zip(names, ours, theirs, strict=True)
                if each[1].is_solved and each[2].is_solved
            )
            ratios = {name: mine.seconds / other.seconds for name, mine, other in both}
        yield table([label, "solved", "best", "false claims"], rows)
        unsolved = (
            f"{name} ({each.status})" for name, each in zip(names, ours, strict=True) if not each.is_solved
        )
        yield f"Not solved by dcmodel: {', '.join(unsolved) or 'none'}."
        if ratios:
            worst, mean = max(ratios, key=ratios.__getitem__), geometric_mean(ratios.values())
            yield f"Our time over IPOPT's: {mean:.2f} in geometric mean; {ratios[worst]:.1f} on {worst}."


def warm_up(folder: Path) -> None:
    """Load all that a solve may need, so that no child has to."""
    for name in _WARM_UP:
        _ours(LibraryModel(folder, name), False, 1)
    by_dcmodel(grid(folder, GRIDS[1]), 60)
    if has_ipopt():
        by_ipopt(grid(folder, GRIDS[0]), LIMIT)


def _ours(model: LibraryModel, drawn: bool, starts: int) -> Run:
    return by_dcmodel(model.problem(None if drawn else model.start()), LIMIT, starts=starts)


def _theirs(model: LibraryModel) -> Run:
    return by_ipopt(model.problem(model.start()), LIMIT)


def _counts(models: list[LibraryModel], runs: list[Run]) -> tuple[int, int]:
    reached = (each.reaches(model.best, model.sign) for model, each in zip(models, runs, strict=True))
    return sum(each.is_solved for each in runs), sum(reached)


def _is_false(model: LibraryModel, found: Run) -> bool:
    if found.contradicts(model.best, model.sign):
        return True
    is_audited = found.status == "stationary" and find_spec("casadi") is not None
    return is_audited and bool(forked(partial(has_descent, model, found.point), 15))
