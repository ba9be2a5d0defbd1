"""Values from keywords, flags or a TOML file, checked against the dataclass that they fill."""

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import MISSING, fields
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin

import numpy as np

from ...common.errors import InputError, unknown
from ...common.rates import Years, parse_rate

T = TypeVar("T")
# Keys that may be written as percentages, and the bare number from which that is assumed unclear.
_PERCENTAGES = {
    "cost": 0.05, "asset_costs": 0.05, "borrow_rate": 0.25, "band": 0.25, "target": 1.0,
    "lower": 1.001, "upper": 1.001, "turnover": 2.001, "min_cash": 1.001, "max_cash": 1.001,
    "width": 1.0, "beta": 1.0, "radius": 1.0,
    "short_fee": 0.25, "min_position": 1.001, "tracking_error": 0.25, "reference": 5.0,
    "views": 1.0, "confidence": 1.001, "budgets": math.inf, "market_weights": math.inf,
}  # fmt: skip
_SPANS, _SCHEDULES = ("payback", "halflife"), ("every", "deposit_every")
_IN_A_YEAR = {"year": 1, "quarter": 4, "month": 12, "week": 52}
_TYPES: dict[Any, tuple[Any, str]] = {
    bool: (np.bool_, "true or false"),
    int: (Integral, "a whole number"),
    float: (Real, "a number"),
    str: (str, "text"),
    Sequence: (list | tuple, "a list"),
    os.PathLike: (os.PathLike, "a path"),
    Mapping: (Mapping, "a table"),
}


def names(kind: Any) -> list[str]:
    return [item.name for item in fields(kind)]


def check_keys(table: Any, allowed: list[str], where: str) -> dict[str, Any]:
    """Return a table with underscores for hyphens in its keys; refuse keys that are not allowed."""
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table of keys and values.")
    cleaned = {key.replace("-", "_"): value for key, value in table.items()}
    for key in cleaned:
        if key not in allowed:
            raise unknown(f"key in {where}:", key, allowed)
    return cleaned


def convert(kind: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of ``values`` that are fields of ``kind``, with percentages and spans read."""
    converted = {}
    for item in fields(kind):
        value = values.get(item.name)
        if value is None:
            continue
        value = _read(value, item.name)
        check_type(item.name, value, item.type)
        converted[item.name] = value
    return converted


def build(kind: type[T], values: Mapping[str, Any]) -> T:
    """Return a ``kind`` from those of ``values`` that are its fields."""
    converted = convert(kind, values)
    for item in fields(kind):  # pyright: ignore[reportArgumentType]
        if item.default is item.default_factory is MISSING and item.name not in converted:
            raise InputError(f"'{item.name}' is missing.")
    return kind(**converted)


def check_type(name: str, value: Any, annotation: Any) -> None:
    """Refuse a value of the wrong plain type. Annotations of other types let anything pass."""
    union = get_origin(annotation) in (Union, UnionType)
    kinds = [get_origin(k) or k for k in (get_args(annotation) if union else [annotation])]
    kinds = [kind for kind in kinds if kind is not NoneType]
    if not all(kind in _TYPES for kind in kinds):
        return
    # To Python, True is a whole number and text is a list.
    exact = bool if isinstance(value, bool) else str if isinstance(value, str) else None
    if not (exact in kinds if exact else any(isinstance(value, _TYPES[k][0]) for k in kinds)):
        wanted = " or ".join(_TYPES[kind][1] for kind in kinds)
        raise InputError(f"{name} must be {wanted}, not {value!r}.")


def split_names(given: Any, option: str) -> list[str]:
    """Return names from text with commas, or from any collection of them."""
    if not isinstance(given, Iterable):
        raise InputError(f"{option} must be a list of names, not {given!r}.")
    parts = [part.strip() for part in given.split(",")] if isinstance(given, str) else given
    if not (parts := [str(part) for part in parts if part != ""]):
        raise InputError(f"--{option} is empty. Give names with commas between them.")
    return parts


def as_span(value: Any, name: str) -> Any:
    """Read text that is a number of bars, or a time such as "1 year" or "6 months"."""
    if not isinstance(value, str):
        return value
    match = re.fullmatch(r"(-?\d*\.?\d+(?:e\d+)?) *(?:([a-z]+?)s?)?", value.strip().lower())
    if not match or match[2] not in (None, "bar", *_IN_A_YEAR):
        raise InputError(f"{name}: '{value}' is no span. Write bars, or '1 year' or '6 months'.")
    count = float(match[1])
    return Years(count / _IN_A_YEAR[match[2]]) if match[2] in _IN_A_YEAR else count


def _read(value: Any, name: str) -> Any:
    if name in _PERCENTAGES:
        return _fractions(value, name)
    if name in _SPANS:
        return as_span(value, name)
    if name in _SCHEDULES and isinstance(value, str):
        return int(value) if re.fullmatch(r"[-+]?\d+", value.strip()) else value.lower()
    return value.item() if isinstance(value, np.generic) else value


def _fractions(value: Any, name: str) -> Any:
    if isinstance(value, Mapping):
        return {key: _fractions(item, name) for key, item in value.items()}
    if isinstance(value, list):
        return [_fractions(item, name) for item in value]
    return parse_rate(value, name, _PERCENTAGES[name])
