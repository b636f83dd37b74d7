"""A result as a notebook shows it."""

from xml.etree import ElementTree

import cvxpy as cp

import dcmodel as dc


def rows(result):
    return {row[0].text: row[1].text for row in ElementTree.fromstring(result._repr_html_())}


def test_it_shows_the_outcome():
    x = cp.Variable(value=0.5)
    shown = rows(dc.solve(cp.Problem(cp.Minimize(x**4 - x**2 - x))))
    assert shown["status"].startswith("stationary") and shown["value"].startswith("-1.054784")


def test_names_stay_text():
    name = "<b>a&b</b>"
    x = cp.Variable(name=name)
    shown = rows(dc.solve(cp.Problem(cp.Minimize(cp.nlp.sin(x)), [x >= 1, x <= 0])))
    assert name in shown["status"] and "certificate" not in shown
