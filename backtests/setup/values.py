"""Values from a TOML file or the command line, checked against the dataclass that they fill."""

from collections.abc import Mapping
from dataclasses import MISSING, fields
from typing import Any, TypeVar

from ...common.errors import InputError, unknown
from ...common.rates import parse_rate

T = TypeVar("T")
# Keys that may be written as percentages, and the bare number from which that is assumed unclear.
_PERCENTAGES = {
    "cost": 0.05, "asset_costs": 0.05, "borrow_rate": 0.25, "band": 0.25, "target": 1.0,
    "lower": 1.001, "upper": 1.001, "turnover": 2.001, "min_cash": 1.001, "max_cash": 1.001,
    "width": 1.0, "beta": 1.0, "radius": 1.0,
}  # fmt: skip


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
    """Return those of ``values`` that are fields of ``kind``, with percentages read."""
    converted = {}
    for item in fields(kind):
        value = values.get(item.name)
        if value is None:
            continue
        if item.name in _PERCENTAGES:
            value = _fractions(value, item.name)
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
    text = getattr(annotation, "__name__", "") if isinstance(annotation, type) else str(annotation)
    accepted = {
        "bool": ((bool,), "true or false"),
        "int": ((int,), "a whole number"),
        "float": ((int, float), "a number"),
        "str": ((str,), "text"),
        "collections.abc.Sequence": ((list, tuple), "a list"),
        "collections.abc.Mapping": ((dict,), "a table"),
    }
    options = [part.split("[")[0] for part in text.split(" | ") if part != "None"]
    if all(option in accepted for option in options) and not any(
        type(value) in accepted[option][0] for option in options
    ):
        wanted = " or ".join(accepted[option][1] for option in options)
        raise InputError(f"{name} must be {wanted}, not {value!r}.")


def _fractions(value: Any, name: str) -> Any:
    if isinstance(value, Mapping):
        return {key: _fractions(item, name) for key, item in value.items()}
    return parse_rate(value, name, _PERCENTAGES[name])
