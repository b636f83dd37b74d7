"""Make the links of the Markdown files, which are written for the repository, work in the site too.

README.md and CONTRIBUTING.md lie outside docs/, and the site includes them as pages. A link to a script in
examples/ should lead to that script's page in the gallery.
"""

import os
import re
from pathlib import Path

from sphinx.application import Sphinx

_DOCS = Path(__file__).resolve().parents[1]
_ROOT = _DOCS.parent
_PAGES = {
    _ROOT / "README.md": "index.rst",
    _ROOT / "CONTRIBUTING.md": "contributing.rst",
    _ROOT / "examples": "gallery/index.rst",
}
_RELATIVE_TARGET = re.compile(r"(?<=\]\()(?!https?:)[\w./-]+(?=[)#])")


def _for_the_site(text: str, folder: Path) -> str:
    """Return the text of a file in `folder`, with its links made relative to docs/."""

    def target(link: re.Match[str]) -> str:
        path = (folder / link[0]).resolve()
        if not path.exists():  # This is code that looks like a link, or a broken link for Sphinx to report.
            return link[0]
        page = f"gallery/{path.stem}.rst"
        if path.parent == _ROOT / "examples" and (_DOCS / page).exists():
            return page
        return _PAGES.get(path) or Path(os.path.relpath(path, _DOCS)).as_posix()

    return _RELATIVE_TARGET.sub(target, text)


def _on_page(app: Sphinx, name: str, source: list[str]) -> None:
    if (_DOCS / f"{name}.md").exists():
        source[0] = _for_the_site(source[0], _DOCS)


def _copy_outer_pages(app: Sphinx) -> None:
    """Write the copies that index.rst and contributing.rst include."""
    (_DOCS / "_generated").mkdir(exist_ok=True)
    for name in ("README.md", "CONTRIBUTING.md"):
        text = _for_the_site((_ROOT / name).read_text(encoding="utf-8"), _ROOT)
        (_DOCS / "_generated" / name).write_text(text, encoding="utf-8")


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", _on_page)
    app.connect("builder-inited", _copy_outer_pages)
    return {"parallel_read_safe": True}
