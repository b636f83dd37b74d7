"""Let the estimators' docstrings name an attribute such as rank_, which reStructuredText takes for a link."""

import re
from typing import Any

from sphinx.application import Sphinx

_LITERAL_OR_LAST_UNDERSCORE = re.compile(r"(`+[^`]*`+)|(?<=[a-z])_\b")


def _escape(app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    is_example = False
    for number, line in enumerate(lines):
        is_example = bool(line.strip()) and (is_example or line.lstrip().startswith(">>>"))
        if name.startswith("dcmodel.Robust") and not is_example:
            lines[number] = _LITERAL_OR_LAST_UNDERSCORE.sub(lambda found: found[1] or r"\_", line)


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("autodoc-process-docstring", _escape, priority=600)  # after Napoleon
    return {"parallel_read_safe": True}
