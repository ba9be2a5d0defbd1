"""Numbers and lists as a page shows them. A number that is not finite reads "undefined"."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

UNDEFINED = "undefined"
MINUS = "\N{MINUS SIGN}"


def number(value: float, digits: int = 2, signed: bool = False) -> str:
    """Return fixed decimals with a true minus sign, and no sign on what rounds to zero."""
    if not math.isfinite(value):
        return UNDEFINED
    text = f"{abs(value):,.{digits}f}" if abs(value) < 1e9 else f"{abs(value):.2e}"
    if round(value, digits) == 0:
        return text
    return (MINUS if value < 0 else "+" if signed else "") + text


def percent(value: float, digits: int = 2, signed: bool = False) -> str:
    """Return a fraction as a percentage."""
    return number(100 * value, digits, signed) + "%" if math.isfinite(value) else UNDEFINED


def p_value(value: float) -> str:
    """Return a p-value, with three decimals where it is small."""
    return "< 0.001" if value < 0.001 else number(value, 3 if value < 0.1 else 2)


def day(value: Any) -> str:
    """Return an ISO date, with the time only if there is one."""
    return UNDEFINED if pd.isna(value) else f"{value:%Y-%m-%d %H:%M}".removesuffix(" 00:00")


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Return "1 model" or "1,200 models"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(names: Iterable[str]) -> str:
    """Return "A", "A and B" or "A, B and C"."""
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def setting(value: object) -> str:
    """Return a JSON value as running text."""
    if isinstance(value, Mapping):
        parts = (
            f"{name}: ({setting(inner)})"
            if isinstance(inner, Mapping)
            else f"{name}: {setting(inner)}"
            for name, inner in value.items()
        )
        return "; ".join(parts) or "none"
    if isinstance(value, list | tuple):
        return ", ".join(map(setting, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.10g}"
    return "none" if value is None else str(value)


def when_it_trades(settings: Mapping[str, Any]) -> str:
    """Say when a run with these settings trades, and which models keep a schedule of their own."""
    if "every" not in settings:
        return ""
    every, trim = settings["every"], settings.get("trim", True)
    groups: dict[str, list[str]] = {}
    for label, model in dict(settings.get("models") or {"": {}}).items():
        schedule = _schedule(model.get("every") or every, trim and model.get("trim", True))
        groups.setdefault(schedule, []).append(label)
    usual, *others = sorted(groups, key=lambda schedule: -len(groups[schedule]))
    fill = "the next open" if settings.get("fill") == "open" else "the close"
    own = "".join(f" {listed(groups[schedule])}: {schedule}." for schedule in others)
    return f"Trades {usual}, at {fill}.{own}"


def _schedule(every: int | str, trim: bool) -> str:
    if isinstance(every, str):
        bar = "last" if every.endswith("-end") else "first"
        return f"on the first day and then on the {bar} bar of each {every.removesuffix('-end')}"
    if every == 1:
        return "on every bar"
    return f"on every bar, to a plan made every {every} bars" if trim else f"every {every} bars"


def bar_name(bars_per_year: float) -> str:
    """Return "day", "week" or "month" where bars are one of those, and else "bar"."""
    return (
        "day"
        if 200 <= bars_per_year <= 366
        else {52: "week", 12: "month"}.get(round(bars_per_year), "bar")
    )
