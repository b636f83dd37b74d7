"""The built site is complete and needs no network, and its notebooks hold the code that the tests run."""

import ast
import json
import re
from html.parser import HTMLParser
from pathlib import Path

import pytest

from tests.public_names import public_names
from tests.test_docs import blocks
from tests.test_examples import GALLERY

pytestmark = pytest.mark.site

DOCS = Path(__file__).parents[1] / "docs"
SITE = DOCS / "_build"


class Page(HTMLParser):
    """The files that a page loads, and those that it links to."""

    def __init__(self, path):
        super().__init__()
        self.path, self.text = path, path.read_text(encoding="utf-8")
        self.loaded, self.linked = [], []
        self.feed(self.text)

    def handle_starttag(self, tag, attrs):
        if tag in ("a", "img", "link", "script"):
            targets = [re.split("[?#]", value)[0] for key, value in attrs if key in ("href", "src")]
            (self.linked if tag == "a" else self.loaded).extend(targets)

    def notebook_statements(self):
        (target,) = {target for target in self.linked if target.endswith(".ipynb")}
        cells = json.loads((self.path.parent / target).read_text(encoding="utf-8"))["cells"]
        return statements("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")


def statements(sources):
    return [ast.dump(statement) for source in sources for statement in ast.parse(source).body]


def test_pages_load_only_local_files_and_their_local_links_resolve():
    pages = [Page(path) for path in SITE.rglob("*.html") if "_static" not in path.parts]
    assert len(pages) > len(GALLERY)
    for page in pages:
        targets = page.loaded + [target for target in page.linked if not target.startswith("https://")]
        assert [target for target in targets if not (page.path.parent / target).exists()] == [], page.path
        if 'class="math' in page.text:
            assert any("mathjax" in target for target in page.loaded), page.path


def test_every_public_name_has_a_page_and_can_be_searched_for():
    index = (SITE / "searchindex.js").read_text(encoding="utf-8")
    for name in public_names():
        text = Page(SITE / "api" / f"{name}.html").text
        assert f'id="{name}"' in text
        assert ">Type<" not in text, f"In {name}, the words before a colon were read as an attribute's type."
        assert f'"{name}"' in index


@pytest.mark.parametrize("script", GALLERY, ids=lambda path: path.stem)
def test_an_example_has_its_formula_its_plot_and_its_notebook(script):
    page = Page(SITE / "gallery" / f"{script.stem}.html")
    assert '<div class="math' in page.text
    assert any(target.endswith(f"{script.stem}_001.png") for target in page.loaded)
    _, *code = statements([script.read_text(encoding="utf-8")])  # The first is the docstring.
    assert page.notebook_statements() == code


def test_the_tutorial_has_its_notebook():
    code = statements(code for language, code in blocks(DOCS / "tutorial.md") if language == "python")
    assert Page(SITE / "tutorial.html").notebook_statements() == code
