"""What a dataclass declares about each field. Checks, flags, TOML keys and pages read that.

A field is declared like ``upper: Annotated[float | None, WEIGHT] = None``: its type, then its
``Unit`` and any other marks, then its default.
"""

from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from functools import cache
from types import NoneType
from typing import Annotated, Any, TypeVar, get_args, get_origin

from .errors import InputError
from .units import Unit

T = TypeVar("T")


@dataclass(frozen=True)
class Field:
    """One field's declaration. ``default`` is ``MISSING`` if it must be given."""

    kind: Any
    marks: tuple[object, ...]
    default: Any

    def mark(self, kind: type[T]) -> T | None:
        """Return the mark of some kind, if the field has one."""
        return next((mark for mark in self.marks if isinstance(mark, kind)), None)

    @property
    def unit(self) -> Unit:
        return self.mark(Unit) or Unit()

    @property
    def is_optional(self) -> bool:
        return self.default is None or NoneType in get_args(self.kind)


@cache
def declared(kind: type) -> dict[str, Field]:
    """Return the fields of a dataclass by name."""
    found = {}
    for item in fields(kind):
        held, *marks = get_args(item.type) if get_origin(item.type) is Annotated else [item.type]
        default = item.default if item.default_factory is MISSING else item.default_factory()
        found[item.name] = Field(held, tuple(marks), default)
    return found


@cache
def _with_units(kind: type) -> list[tuple[str, Unit, bool]]:
    own = declared(kind).items()
    return [(name, item.unit, item.is_optional) for name, item in own if item.mark(Unit)]


class Checked:
    """The base of a dataclass whose fields are checked, and read from text, by their units."""

    def __post_init__(self) -> None:
        for name, unit, is_optional in _with_units(type(self)):
            if (value := getattr(self, name)) is not None or not is_optional:
                object.__setattr__(self, name, unit.take(value, name))


def read_fields(kind: type, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return those of a user's ``values`` that are fields of ``kind``, each read by its unit."""
    own = declared(kind).items()
    return {k: item.unit.read(values[k], k) for k, item in own if values.get(k) is not None}


def build(kind: type[T], values: Mapping[str, Any]) -> T:
    """Return a ``kind`` from those of a user's ``values`` that are its fields."""
    given = read_fields(kind, values)
    for name, item in declared(kind).items():
        if item.default is MISSING and name not in given:
            raise InputError(f"'{name}' is missing.")
    return kind(**given)
