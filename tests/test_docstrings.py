"""Every public name has a NumPy-style docstring, with an example that prints what it shows."""

import doctest
import inspect
import re

import pytest

from tests.public_names import public_names

PUBLIC = public_names()
FUNCTIONS = [name for name, thing in PUBLIC.items() if inspect.isfunction(thing)]


def section(thing, title):
    found = re.search(
        rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+\n|\Z)", inspect.getdoc(thing), re.DOTALL | re.MULTILINE
    )
    return found[1] if found else ""


@pytest.mark.parametrize("name", public_names())
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    assert ">>>" in section(PUBLIC[name], "Examples")
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    for example in doctest.DocTestFinder().find(PUBLIC[name], name, globs={"__name__": "__main__"}):
        runner.run(example)
    assert runner.tries and not runner.failures


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_parameters(name):
    entries = re.findall(r"^\**(\w[\w, ]*?)(?: :.*)?$", section(PUBLIC[name], "Parameters"), re.MULTILINE)
    assert ", ".join(entries).split(", ") == list(inspect.signature(PUBLIC[name]).parameters)
