"""The optional packages for workbooks."""

from importlib import import_module
from typing import Any

from .options import TableError


def require(module: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        package = module.replace("_", "-")
        raise TableError(f"{purpose} needs {package}: pip install {package} (or 'dcmodel[xlsx]')") from None
