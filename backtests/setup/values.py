"""Values from keywords, flags or a TOML file, checked against the dataclass that they fill."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin

import numpy as np

from ...common.errors import InputError, unknown
from ...common.units import has_values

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
    if len(cleaned) < len(table):
        raise InputError(f"{where} has a key twice, once with a hyphen. Keep one.")
    for key in cleaned:
        if key not in allowed:
            raise unknown(f"key in {where}:", key, allowed)
    return cleaned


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
    if not isinstance(given, Iterable) or has_values(given):
        raise InputError(f"{option} must be a list of names, not {given!r}. Weights go to models.")
    parts = [part.strip() for part in given.split(",")] if isinstance(given, str) else given
    if not (parts := [str(part) for part in parts if part != ""]):
        raise InputError(f"--{option} is empty. Give names with commas between them.")
    return parts
