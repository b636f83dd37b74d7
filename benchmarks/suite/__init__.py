"""The benchmarks, one a module.

To add one, put a module here with a docstring, which is printed above its results, and a generator
`run(settings)` of Markdown blocks. The module's name is its name on the command line.
"""

from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from types import ModuleType


@dataclass(frozen=True)
class Settings:
    repeats: int
    nist: Path | None
    movielens: Path | None
    tables: Path | None = None
    jobs: int = 1
    library: Path | None = None


def discover() -> dict[str, ModuleType]:
    return {found.name: import_module(f"{__name__}.{found.name}") for found in iter_modules(__path__)}
