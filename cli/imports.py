"""Load CVXPY without ``scipy.stats``, which takes as long again and serves it for one function."""

import sys
from importlib import import_module
from types import ModuleType

_NAME = "scipy.stats"


def load_cvxpy() -> None:
    if _NAME in sys.modules:
        return
    stand_in = sys.modules[_NAME] = ModuleType(_NAME)

    def real(name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        if sys.modules.get(_NAME) is stand_in:
            del sys.modules[_NAME]
        return getattr(import_module(_NAME), name)

    def entropy(*args: object, **kwargs: object) -> object:
        return import_module(_NAME).entropy(*args, **kwargs)

    vars(stand_in).update(__getattr__=real, entropy=entropy)
    try:
        import_module("cvxpy")
    finally:
        if sys.modules.get(_NAME) is stand_in:
            del sys.modules[_NAME]
