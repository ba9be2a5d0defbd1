"""What a dataclass declares about each field. Checks, flags, TOML keys and pages read that.

A field is declared like ``upper: Annotated[float | None, WEIGHT] = None``: its type, then its
``Unit`` and any other marks, then its default.
"""

import inspect
from collections.abc import Collection, Mapping
from dataclasses import MISSING, dataclass, fields, replace
from functools import cache
from types import NoneType
from typing import Annotated, Any, TypeVar, get_args, get_origin

from .errors import InputError, unknown
from .units import Unit

T = TypeVar("T")


@dataclass(frozen=True)
class Help:
    """The wording of an option. One without it has no flag of its own.

    Attributes:
        panel, metavar: Where ``--help`` shows it, and how its value is written.
        text: What it is, with its unit. Its default is added, or what is ``usual`` in its place.
        off: The option that undoes a switch.
        summary: How a run's first line names it when it is set, such as "{} an order".
    """

    panel: str
    text: str
    metavar: str | None = None
    usual: str = ""
    off: str | None = None
    summary: str = ""


@dataclass(frozen=True)
class Field:
    """One field's declaration. ``default`` is ``MISSING`` if it must be given."""

    kind: object
    marks: tuple[object, ...]
    default: object

    def mark(self, kind: type[T]) -> T | None:
        """Return the mark of some kind, if the field has one."""
        return next((mark for mark in self.marks if isinstance(mark, kind)), None)

    @property
    def unit(self) -> Unit:
        return self.mark(Unit) or Unit()

    @property
    def help(self) -> Help | None:
        """Its wording, with the default."""
        if (own := self.mark(Help)) is None:
            return None
        usual, default = own.usual, self.default
        if not usual and isinstance(default, int | float | str) and default is not False:
            usual = "yes" if default is True else self.unit.show(default) or f"{default}"
            usual = usual.removesuffix(".0")
        return replace(own, text=f"{own.text}{f' ({usual})' * bool(usual)}.")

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


def read_fields(kind: type, values: Mapping[str, object]) -> dict[str, object]:
    """Return those of a user's ``values`` that are fields of ``kind``, each read by its unit."""
    own = declared(kind).items()
    return {k: item.unit.read(values[k], k) for k, item in own if values.get(k) is not None}


def build(kind: type[T], values: Mapping[str, object]) -> T:
    """Return a ``kind`` from those of a user's ``values`` that are its fields."""
    given = read_fields(kind, values)
    for name, item in declared(kind).items():
        if item.default is MISSING and name not in given:
            raise InputError(f"'{name}' is missing.")
    return kind(**given)


def check_keys(table: object, allowed: Collection[str], where: str) -> dict[str, Any]:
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


def unaliased(values: Mapping[str, T], aliases: Mapping[str, str]) -> dict[str, T]:
    """Return ``values`` under their own names, in place of any of ``aliases``."""
    found: dict[str, T] = {}
    for key, value in values.items():
        if found.get(name := aliases.get(key, key)) is None:
            found[name] = value
        elif value is not None:
            raise InputError(f"{name} is given twice, under two names. Keep one.")
    return found


def described(options: Mapping[str, Field]) -> str:
    """Return a docstring's line for each option."""
    return "\n".join(
        f"    {name}{f' = {shown.metavar}' if shown.metavar else ''}: {shown.text}"
        for name, option in options.items()
        if (shown := option.help)
    )


def documented(kind: type[T]) -> type[T]:
    """Add the wording of a dataclass's fields to its docstring."""
    kind.__doc__ = f"{inspect.getdoc(kind)}\n\nAttributes:\n{described(declared(kind))}"
    return kind
