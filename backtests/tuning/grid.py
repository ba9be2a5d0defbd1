"""The values that a tuning tries for each setting."""

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ...common.errors import InputError

Grid = dict[str, list[Any]]


def read_grid(given: object) -> Grid:
    """Return values by key, from a table of lists or from texts such as ``lookback=250,500``.

    A key of an inner table is joined to its parent's with a dot: ``limits.upper``.
    """
    if given is None:
        return {}
    if isinstance(given, Mapping):
        pairs = list(_flattened(given, ""))
    elif isinstance(given, str | list | tuple):
        pairs = [_from_text(text) for text in ([given] if isinstance(given, str) else given)]
    else:
        raise InputError(f"grid must be a table, such as {{lookback = [250, 500]}}, not {given!r}.")
    grid: Grid = {}
    for name, values in pairs:
        head, dot, rest = name.partition(".")
        key = head.replace("-", "_") + dot + rest
        if not values:
            raise InputError(f"The grid has no value for {key}. List some, or leave it out.")
        if any(f"{key}.".startswith(f"{k}.") or k.startswith(f"{key}.") for k in grid):
            raise InputError(f"The grid sets {head} twice. Give all its values in one list.")
        grid[key] = [value.item() if isinstance(value, np.generic) else value for value in values]
    return grid


def as_text(value: object) -> str:
    """Return a value as it appears in a candidate's label."""
    if isinstance(value, Mapping):
        parts = (as_text(v) if k == "kind" else f"{k}:{as_text(v)}" for k, v in value.items())
        return f"({' '.join(parts)})"
    return str(value).lower() if isinstance(value, bool) else str(value)


def _flattened(table: Mapping[Any, Any], prefix: str) -> Iterator[tuple[str, list[Any]]]:
    for key, values in table.items():
        if isinstance(values, Mapping):
            yield from _flattened(values, f"{prefix}{key}.")
        else:
            many = isinstance(values, Iterable) and not isinstance(values, str)
            yield f"{prefix}{key}", list(values) if many else [values]


def _from_text(text: object) -> tuple[str, list[object]]:
    key, equals, values = str(text).partition("=")
    if not equals:
        raise InputError(f"--grid: write '{text}' as a key and its values: lookback=250,500.")
    return key.strip(), [_value(part.strip()) for part in values.split(",") if part.strip()]


def _value(text: str) -> object:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
