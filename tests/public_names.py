"""Every public function and class, under the name by which the API reference lists it."""

from importlib import import_module
from types import ModuleType

MODULES = (
    "dcmodel",
    "dcmodel.plots",
    "dcmodel.subproblem",
    "dcmodel.testing",
    "dcmodel_conic",
    "dcmodel_dppasn",
)


def public_names():
    """An object that two modules export keeps the name that it has in the first."""
    found = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            thing = getattr(module, name)
            if not isinstance(thing, ModuleType) and thing not in found.values():
                found[f"{module.__name__}.{name}"] = thing
    return found
