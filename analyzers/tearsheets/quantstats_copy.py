"""A private copy of quantstats' statistics, with its guesses switched off.

Importing ``quantstats`` itself loads yfinance, seaborn and pyplot and changes Matplotlib's
settings. The statistics need none of that, and a user's own quantstats stays as it is.
"""

import sys
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_NAME = "_meanrisk_quantstats"


@cache
def load() -> tuple[Any, str]:
    """Return the module ``quantstats.stats``, which takes any input for returns, and a version."""
    spec = find_spec("quantstats")
    if spec is None:
        raise ModuleNotFoundError("Tearsheets need quantstats. Install it with pip.")
    sys.modules[_NAME] = package = ModuleType(_NAME)
    package.__path__ = list(spec.submodule_search_locations or ())
    stand_in = ModuleType("yfinance")
    sys.modules.setdefault("yfinance", stand_in)
    try:
        stats, utils = (import_module(f"{_NAME}.{name}") for name in ("stats", "utils"))
    finally:
        if sys.modules["yfinance"] is stand_in:
            del sys.modules["yfinance"]
    vars(utils).update(
        _prepare_returns=lambda data, *_, **__: data, _looks_like_returns=lambda data: True
    )
    return stats, import_module(f"{_NAME}.version").version
