"""Turn the tutorial into a Jupyter notebook, and offer that for download under the page's title."""

import re
from pathlib import Path

import jupytext
from sphinx.application import Sphinx

_NOTEBOOK = "_generated/tutorial.ipynb"
_OFFER = f"{{download}}`Download this tutorial as a Jupyter notebook <{_NOTEBOOK}>`"
_KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}

_OUTPUT = re.compile(r"^(```text\n.*?^```|!\[[^\n]*)\n+", re.DOTALL | re.MULTILINE)
"""The printed output and the pictures, which a notebook makes for itself."""

_LINK_TO_PAGE = re.compile(r"\[([^\]]+)\]\((?!https?:)[^)]+\)")


def _on_page(app: Sphinx, name: str, source: list[str]) -> None:
    if name != "tutorial":
        return
    notebook = jupytext.reads(_OUTPUT.sub("", source[0]), fmt="md")
    notebook.metadata = {"kernelspec": _KERNEL}
    for cell in notebook.cells:
        if cell.cell_type == "markdown":  # The other pages do not come with a download.
            cell.source = _LINK_TO_PAGE.sub(r"\1", cell.source)
    path = Path(app.srcdir) / _NOTEBOOK
    path.parent.mkdir(exist_ok=True)
    jupytext.write(notebook, path)
    title, _, rest = source[0].partition("\n")
    source[0] = f"{title}\n\n{_OFFER}\n{rest}"


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _on_page)
    return {"parallel_read_safe": True}
