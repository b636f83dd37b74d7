"""The layout that docs/architecture.md describes: imports go one way, and names are easy to tell apart."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from itertools import combinations
from pathlib import Path

import dcmodel

ROOT = Path(dcmodel.__file__).parent
FILES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def imported_by(name):
    path = FILES[name]
    package = name if path.name == "__init__.py" else name.rpartition(".")[0]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from (
                whole if (whole := f"{source}.{alias.name}") in FILES else source for alias in node.names
            )


GRAPH = {name: set(imported_by(name)) & FILES.keys() - {name} for name in FILES}


def folders():
    graph = {}
    for name, imported in GRAPH.items():
        if name != "dcmodel":
            own = name.split(".")[1]
            graph.setdefault(own, set()).update(
                {other.split(".")[1] for other in imported - {"dcmodel"}} - {own}
            )
    return graph


def test_no_module_and_no_folder_imports_itself_by_way_of_others():
    for graph in (GRAPH, folders()):
        assert set(TopologicalSorter(graph).static_order()) >= graph.keys()  # a cycle raises


def test_the_judge_knows_nothing_of_those_who_ask_it():
    assert not folders()["_judge"] & {"_method", "_checking", "_solving"}


def test_no_two_neighbours_differ_by_a_letter():
    def differ_by_one(short, long):
        rest = {long[:place] + long[place + 1 :] for place in range(len(long))}
        return short in rest or (
            len(short) == len(long) and sum(a != b for a, b in zip(short, long, strict=True)) == 1
        )

    pairs = (sorted(pair, key=len) for pair in combinations(FILES, 2))
    assert not [
        (a, b) for a, b in pairs if a.rpartition(".")[0] == b.rpartition(".")[0] and differ_by_one(a, b)
    ]
