"""Who is in the user's universe, and when."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np
import pandas as pd

from .dates import as_dates
from .errors import InputError
from .kinds import Kind
from .names import match_asset
from .notices import Notice
from .text import fold, quoted

_NAME = re.compile(r"ticker|symbol|asset|name|permno|code|stock|member|constituent|tic$|id$")
_START = re.compile(r"start|from|begin|added|joined|entry|entered")
_END = re.compile(r"end|thru|through|until|remov|left|exit|^to(date)?$|dateto$")
_FLAGS = dict.fromkeys(("1", "1.0", "true", "yes", "y", "x"), True) | dict.fromkeys(
    ("0", "0.0", "false", "no", "n", ""), False
)
_NEVER, _EVER = pd.Timestamp("2200-01-01"), pd.Timestamp("1700-01-01")
_LAYOUTS = (
    "Give the columns ticker, start and end; or a date and a list of tickers on each row; or a "
    "date and a column of 1 or 0 for each asset."
)


@dataclass(frozen=True, eq=False)
class Members:
    """Spells of membership.

    Attributes:
        spells: A row for each: the ``asset``, its ``start``, and ``stop``, the first date out.
        note: How they were read.
    """

    spells: pd.DataFrame
    note: str = ""

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, np.ndarray]:
        return self.spells["start"].to_numpy(), self.spells["stop"].to_numpy()

    def on_assets(self, assets: Iterable[Hashable]) -> "Members":
        """Return these spells with names spelt as in ``assets``, of which one must be a member."""
        known = tuple(map(str, assets))
        own, exact = self.spells["asset"], set(known)
        spelt = {n: n if n in exact else match_asset(n, known) or n for n in own.unique().tolist()}
        if exact.isdisjoint(spelt.values()):
            raise InputError(
                f"No member has prices: the list has {quoted(list(spelt))}, and the prices "
                f"{quoted(list(known))}. Spell them alike."
            )
        return replace(self, spells=self.spells.assign(asset=own.map(spelt)))

    def flags(self, dates: pd.DatetimeIndex, assets: Sequence[Hashable]) -> np.ndarray:
        """Tell which of the ``assets`` is a member on each of some sorted ``dates``."""
        places = pd.Index(list(assets)).get_indexer(pd.Index(self.spells["asset"]))
        flags = np.zeros((len(dates), len(assets)), dtype=bool)
        rows = (dates.searchsorted(part)[places >= 0] for part in self._arrays)
        for place, first, stop in zip(places[places >= 0], *rows, strict=True):
            flags[first:stop, place] = True
        return flags

    def doubts(self, assets: Sequence[Hashable], first: datetime, last: datetime) -> list[Notice]:
        """Count the members from ``first`` to ``last`` that are not among the ``assets``, and the
        assets that are in no spell."""
        spells, notices = self.spells, []
        names = spells["asset"][(spells["start"] <= last) & (spells["stop"] > first)].unique()
        if unpriced := sorted(set(names) - set(assets)):
            message = (
                f"{len(unpriced):,} of the {len(names):,} members in this period have no prices, "
                f"so that much survivorship bias remains: {', '.join(unpriced)}."
            )
            notices.append(Notice(Kind.MEMBERS_WITHOUT_PRICES, message))
        if outside := sorted(map(str, set(assets) - set(spells["asset"]))):
            message = f"{len(outside):,} asset(s) are not in the list, and never bought: "
            notices.append(Notice(Kind.NEVER_A_MEMBER, f"{message}{', '.join(outside)}."))
        return notices


def as_members(given: object) -> Members:
    """Return ``Members`` as they are, or read a DataFrame in any of the three layouts."""
    if isinstance(given, Members):
        return given
    if isinstance(given, pd.Series):
        given = given.to_frame("tickers")
    if not isinstance(given, pd.DataFrame):
        raise InputError("members must be a DataFrame, or what read_members returns for a file.")
    if given.empty:
        raise InputError(f"The list of members is empty. {_LAYOUTS}")
    start, end = spell_columns(given)
    if start is not None:
        return _from_spells(given, start, end)
    dated = next((label for label in given.columns if fold(str(label)) == "date"), None)
    table = given if dated is None else given.set_index(dated)
    try:
        table = table.set_axis(as_dates(table.index, "The list of members"))
    except InputError as error:
        raise InputError(f"{error} {_LAYOUTS}") from None
    return _from_dates(table.sort_index(kind="stable"))


def spell_columns(table: pd.DataFrame) -> tuple[Hashable | None, Hashable | None]:
    """Return the labels of the starts and of the ends, if this is a table of spells."""
    words = {label: fold(str(label)) for label in table.columns}
    start, end = (
        next((label for label, word in words.items() if pattern.search(word)), None)
        for pattern in (_START, _END)
    )
    flags = set() if start is None else {_text(cell).lower() for cell in table[start].dropna()}
    return (
        (None, None) if start is None or (flags - {""} and flags <= _FLAGS.keys()) else (start, end)
    )


def _from_spells(table: pd.DataFrame, start: Hashable, end: Hashable | None) -> Members:
    others = [label for label in table.columns if label not in (start, end)]
    found = {label: _NAME.search(fold(str(label))) for label in others}
    others.sort(key=lambda label: _NAME.pattern.find(m[0]) if (m := found[label]) else 999)
    names = pd.Series(table[others[0]] if others else table.index).fillna("").astype(str)
    if (names.str.strip() == "").any():
        raise InputError("A row of the list of members has no name. Add it.")

    def dates(label: Hashable | None, blank: pd.Timestamp) -> pd.DatetimeIndex:
        values = np.full(len(table), blank.to_datetime64(), dtype="datetime64[ns]")
        if label is not None and (known := table[label].replace("", None).notna().to_numpy()).any():
            values[known] = as_dates(pd.Index(table[label][known]), f"The column '{label}'")
        return pd.DatetimeIndex(values).normalize()

    starts, ends = dates(start, _EVER), dates(end, _NEVER)
    if (wrong := ends < starts).any():
        raise InputError(f"'{names.iloc[wrong.argmax()]}' leaves the members before it joins.")
    # A log of changes ends one spell on the day on which its successor's begins.
    closed = ends[(ends < _NEVER) & (ends > starts)]
    is_log = len(closed) > 0 and closed.isin(starts).mean() > 0.5
    stops = ends if is_log else ends + pd.Timedelta(days=1)
    spells = pd.DataFrame({"asset": names.str.strip().tolist(), "start": starts, "stop": stops})
    rule = "the first day out, as most are another's start" if is_log else "the last day in"
    return Members(spells, f"{spells['asset'].nunique():,} names, with each end taken as {rule}")


def _from_dates(table: pd.DataFrame) -> Members:
    """Read flags, or lists of names. A date's row holds until the next date."""
    cells = table.astype(object).where(table.notna(), "").map(_text)
    words = cells.map(str.lower)
    if words.isin(list(_FLAGS)).to_numpy().all():
        flags = words.map(_FLAGS.get).astype(bool).groupby(level=0).any()
    elif table.shape[1] > 1 and words.isin(list(_FLAGS)).to_numpy()[words != ""].mean() > 0.5:
        odd = next(cell for cell in cells.to_numpy().flat if cell.lower() not in _FLAGS)
        raise InputError(f"The flags of membership must be 1 or 0, and one is '{odd}'.")
    else:
        named = [label for label in cells.columns if _NAME.search(fold(str(label)))]
        cells = cells[named[:1]] if named and not table.index.is_unique else cells
        lists = cells.agg(",".join, axis=1).groupby(level=0).agg(",".join).map(_names)
        names = pd.Index(sorted(set().union(*lists)))
        flags = pd.DataFrame([names.isin(one) for one in lists], lists.index, names)
    steps = np.diff(flags.to_numpy(dtype=np.int8), axis=0, prepend=0, append=0).T
    dates = flags.index.append(pd.DatetimeIndex([_NEVER])).to_numpy().astype("datetime64[ns]")
    (places, starts), (_, stops) = np.nonzero(steps > 0), np.nonzero(steps < 0)
    if not len(places):
        raise InputError(f"The list of members names nobody. {_LAYOUTS}")
    columns = {"asset": flags.columns[places].map(str), "start": dates[starts]}
    note = f"{len(set(places)):,} names on {len(flags):,} dates, each holding until the next"
    return Members(pd.DataFrame(columns | {"stop": dates[stops]}), note)


def _text(cell: object) -> str:
    is_list = isinstance(cell, list | tuple | set | np.ndarray)
    return ",".join(map(str, cell)) if is_list else str(cell).strip()


def _names(text: str) -> set[str]:
    text = text.strip(",")
    parts = re.split(r"[,;|]" if re.search(r"[,;|]", text) else r"\s+", text)
    return {part.strip(" []'\"") for part in parts} - {""}
