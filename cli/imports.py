"""Load CVXPY without the parts of SciPy that take as long again, and that it seldom needs."""

import sys
from importlib import import_module
from types import ModuleType


def load_cvxpy() -> None:
    absent = [name for name in ("scipy.stats", "scipy.optimize") if name not in sys.modules]
    sys.modules.update(stand_ins := {name: _stand_in(name) for name in absent})
    try:
        import_module("cvxpy")
    finally:
        for stand_in in stand_ins.values():
            _withdraw(stand_in)


def _stand_in(name: str) -> ModuleType:
    """Return a module that imports the real one when it is asked for something."""
    module = ModuleType(name)

    def real(attribute: str) -> object:
        if attribute.startswith("__"):
            raise AttributeError(attribute)
        _withdraw(module)
        return getattr(import_module(name), attribute)

    def entropy(*args: object, **kwargs: object) -> object:  # CVXPY imports this one by name
        return import_module(name).entropy(*args, **kwargs)

    vars(module).update(__getattr__=real, entropy=entropy)
    return module


def _withdraw(stand_in: ModuleType) -> None:
    if sys.modules.get(stand_in.__name__) is stand_in:
        del sys.modules[stand_in.__name__]
