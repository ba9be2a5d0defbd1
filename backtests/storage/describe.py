"""Settings, models and data as plain JSON, the same in every process."""

import ast
import inspect
import math
import sys
from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass
from datetime import date
from functools import partial
from importlib import metadata
from numbers import Number
from pathlib import Path
from platform import python_version
from typing import Any

import numpy as np
import pandas as pd

from ...common.digests import digest
from ...common.units import Annual

_DATA = (Number, str, date, list, tuple, set, dict, pd.DataFrame, pd.Series, np.ndarray)
_LIBRARIES = ("meanrisk", "backtrader", "clarabel", "cvxpy", "numpy", "pandas", "scipy")


def versions() -> dict[str, str]:
    loaded = {name: getattr(sys.modules.get(name), "__version__", None) for name in _LIBRARIES}
    found = {name: known or metadata.version(name) for name, known in loaded.items()}  # far slower
    return {"python": python_version(), **found}


def describe(value: Any, depth: int = 0) -> Any:
    """Return JSON that changes when ``value`` does.

    Fields at their defaults are left out, so that a release which adds one describes an earlier
    model as before. A user's function or class is known by its name and the hash of its source.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Annual):
        return str(value)
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    if isinstance(value, pd.DataFrame | pd.Series | np.ndarray):
        return {"sha256": digest(value)}
    if depth > 12 or inspect.ismodule(value):
        return getattr(value, "__name__", type(value).__name__)
    inner = partial(describe, depth=depth + 1)
    if isinstance(value, Mapping):
        return {str(key): inner(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        ordered = sorted(value, key=str) if isinstance(value, set | frozenset) else value
        return [inner(item) for item in ordered]
    if isinstance(value, partial):
        return inner({"function": value.func, "args": value.args, "keywords": value.keywords})
    if inspect.isroutine(value) or inspect.isclass(value):
        bound = [cell.cell_contents for cell in getattr(value, "__closure__", None) or ()]
        bound += [value.__self__] if inspect.ismethod(value) else []
        reads = _reads(value) and digest(inner(_reads(value)))[:16]
        known = {**_origin(value), "bound": inner(bound), "reads": reads}
        return {key: part for key, part in known.items() if part}
    return {**_origin(type(value)), **inner(_state(value))}


def without_reads(described: object) -> object:
    """Return a description as the first release gave it, which is what its studies store."""
    if isinstance(described, dict):
        return {key: without_reads(item) for key, item in described.items() if key != "reads"}
    return list(map(without_reads, described)) if isinstance(described, list) else described


def bare_weights(described: object) -> object:
    """Return a description in which a dict of weights and its ``GivenWeights`` are the same."""
    if not isinstance(described, dict):
        return list(map(bare_weights, described)) if isinstance(described, list) else described
    if described.get("type") == "GivenWeights" and len(described) == 2:
        return described["weights"]
    return {key: bare_weights(item) for key, item in described.items()}


def _reads(function: object) -> list[object]:
    """Return the constants and variables of a notebook's or a script's function.

    Its own source does not show when they change, and it has no file to stand for them.
    """
    if not inspect.isfunction(function) or function.__module__ != "__main__":
        return []
    codes, found = [function.__code__], [function.__defaults__, function.__kwdefaults__]
    for code in codes:
        codes += filter(inspect.iscode, code.co_consts)
        found += [*code.co_consts, *map(function.__globals__.get, code.co_names)]
    return [value for value in found if isinstance(value, _DATA) or inspect.isfunction(value)]


def _state(value: Any) -> Mapping[str, Any]:
    if not is_dataclass(value):
        return value.get_params(deep=False) if hasattr(value, "get_params") else _attributes(value)
    state = {}
    for item in fields(value):
        default = item.default if item.default_factory is MISSING else item.default_factory()
        given = getattr(value, item.name)
        if default is MISSING or describe(given) != describe(default):
            state[item.name] = given
    return state


def _attributes(value: object) -> Mapping[str, object]:
    return {k: v for k, v in getattr(value, "__dict__", {}).items() if not k.startswith("_")}


def _origin(code: Any) -> dict[str, str]:
    origin = {"type": code.__qualname__}
    module = inspect.getmodule(code)
    file = str(getattr(module, "__file__", ""))
    if str(code.__module__).startswith("meanrisk.") or "site-packages" in file:
        return origin
    try:
        if code.__module__ == "__main__" or not file.endswith(".py"):
            text = inspect.getsource(code)
        else:
            text = "".join(_sources(Path(file), {}).values())
    except (OSError, TypeError):
        compiled = getattr(code, "__code__", None)
        text = repr((compiled.co_code, compiled.co_names)) if compiled else ""
    return {**origin, "source": digest(text)[:16]}


def _sources(file: Path, found: dict[Path, str]) -> dict[Path, str]:
    """Return the text of a file and of the files beside it that it imports, directly or not."""
    if file not in found and file.is_file():
        found[file] = file.read_text(encoding="utf-8", errors="replace")
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [getattr(node, "module", None), *(alias.name for alias in node.names)]
                for name in filter(None, names):
                    _sources(file.parent / f"{name.replace('.', '/')}.py", found)
    return found
