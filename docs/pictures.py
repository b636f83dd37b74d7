"""Redraw the pictures in docs/images that the manual's code blocks save. `make pictures` runs this."""

import os
import re
from pathlib import Path

DOCS = Path(__file__).resolve().parent
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)

if __name__ == "__main__":
    os.chdir(DOCS / "images")
    for page in ("tutorial.md", "checking.md"):
        code = "\n".join(BLOCK.findall((DOCS / page).read_text(encoding="utf-8")))
        exec(compile(code, page, "exec"), {"__name__": "__main__"})
