"""Telling one asset's fields (Open, Low, Price) from assets that happen to have those names."""

import re
from collections.abc import Sequence

import numpy as np

from ...common.errors import InputError
from ...common.text import quoted
from ..cells.labelled_columns import Column, Sheet
from ..cells.vocabulary import CLOSES, EXTRAS, Role, is_field, rank, role

_RANGE = (Role.OPEN, Role.HIGH, Role.LOW)
_LETTERS = {"o": "Open", "h": "High", "l": "Low", "c": "Price", "v": "Volume"}


def with_role(columns: Sequence[Column], *roles: Role) -> list[Column]:
    """Return the columns that have one of ``roles``, the preferred first."""
    found = [column for column in columns if role(column.label) in roles]
    return sorted(found, key=lambda c: (roles.index(role(c.label) or roles[0]), rank(c.label)))


def could_be_ticker(label: str) -> bool:
    return len(label) <= 5 and label.isascii() and label.isalpha() and not label.istitle()


def is_one_asset(sheet: Sheet, columns: Sequence[Column]) -> bool:
    """Say whether numeric ``columns`` are fields of one asset, and not a column per asset."""
    closes = with_role(columns, *CLOSES)
    ranges = with_role(columns, *_RANGE)
    extras = [c for c in with_role(columns, *EXTRAS) if not could_be_ticker(c.label)]
    strangers = [column for column in columns if not is_field(column.label)]
    if not closes and len({role(column.label) for column in ranges}) == 3:
        return bool(extras) or _move_together(sheet, ranges[0], ranges[1:])
    if not closes:
        return _is_bar_in_any_language(sheet, columns)
    label = closes[0].label
    if role(label) is not Role.PRICE and (label != "CLOSE" or extras or len(ranges) >= 3):
        return True
    if strangers and len(ranges) < 3 and not extras:
        return False
    return _move_together(sheet, closes[0], ranges + ([] if extras else closes[1:]))


def _is_bar_in_any_language(sheet: Sheet, columns: Sequence[Column]) -> bool:
    """Recognise a high and a low that enclose two other columns, whatever they are called."""
    first = columns[:4]
    if not 4 <= len(columns) <= 8 or len(first[0].cells) < 10 or first[0].label.isupper():
        return False
    if np.isnan([sheet.values(column) for column in first]).any(axis=0).all():
        return False
    low, one, other, high = sorted(first, key=lambda c: float(np.nanmean(sheet.values(c))))
    crossing = sheet.values(one) - sheet.values(other)
    crosses = (crossing > 0).any() and (crossing < 0).any()
    return bool(crosses) and _is_bar(sheet, [one, high, low, other])


def _move_together(sheet: Sheet, close: Column, others: Sequence[Column]) -> bool:
    """One asset's open, high and low stay within a few bars' moves of its close."""
    base = sheet.values(close) if others else np.empty(0)
    moves = np.abs(np.diff(np.log(base[base > 0])))
    reach = max(4 * float(np.median(moves)), 0.005) if len(moves) > 2 else 0.1
    for other in others:
        values = sheet.values(other)
        both = (values > 0) & (base > 0)
        if not both.any():
            continue
        distance = np.log(values[both] / base[both])
        side = {Role.HIGH: 1, Role.LOW: -1}.get(role(other.label) or Role.OTHER, 0)
        if np.median(np.abs(distance)) > reach or (side * distance < -1e-6).mean() > 0.2:
            return False
    return True


def spell_out_letters(sheet: Sheet) -> None:
    """Rename Polygon's o, h, l, c and v, unless they are the five stocks with those tickers."""
    found = {c.label.lower(): c for c in sheet.columns if c.label.lower() in _LETTERS and c.numeric}
    if not set("ohlc") <= set(found):
        return
    spelt = {letter: Column(_LETTERS[letter], column.cells) for letter, column in found.items()}
    if _move_together(sheet, spelt["c"], [spelt[letter] for letter in "ohl"]):
        for letter, column in found.items():
            column.label = "Close" if letter == "c" else _LETTERS[letter]
        sheet.note("o, h, l, c taken as open, high, low, close")


def name_headerless(sheet: Sheet) -> None:
    """Name the columns of a file without a header, if it is one price or a bar on each row."""
    columns = [column for column in sheet.columns if column.numeric]
    if any(column.label for column in sheet.columns) or not columns:
        return
    labels = ["Close"] if len(columns) == 1 else ["Open", "High", "Low", "Close"]
    if len(columns) > 1 and not (len(columns) >= 4 and _is_bar(sheet, columns[:4])):
        raise InputError(
            f"{sheet.source} has no header that names its {len(columns)} columns of numbers. "
            "Add a first line such as Date,AAPL,MSFT."
        )
    if len(columns) == 6:  # Yahoo's has the adjusted close next to the close, or after the volume.
        labels += _adjusted_labels(sheet, columns[3], columns[4:])
    for column, label in zip(columns, labels, strict=False):
        column.label = label
    sheet.note(f"no header, so the columns were taken as {quoted(labels)}")


def _is_bar(sheet: Sheet, columns: Sequence[Column]) -> bool:
    bar = np.array([sheet.values(column) for column in columns])
    bar = bar[:, ~np.isnan(bar).any(axis=0)]
    inside = (bar[1] == bar.max(axis=0)) & (bar[2] == bar.min(axis=0))
    spelt = [Column(label, row) for label, row in zip(("Open", "High", "Low"), bar, strict=False)]
    together = _move_together(sheet, Column("Close", bar[3]), spelt)
    return bool(len(inside) and inside.mean() > 0.95 and together)


def _adjusted_labels(sheet: Sheet, close: Column, rest: Sequence[Column]) -> list[str]:
    base = sheet.values(close)
    for position, column in enumerate(rest):
        values = sheet.values(column)
        both = (values > 0) & (base > 0)
        drift = np.abs(np.diff(np.log(values[both] / base[both])))
        if len(drift) and np.median(drift) < 1e-3:
            return ["Volume"] * position + ["Adj Close"]
    return []


def split_compound_labels(columns: Sequence[Column]) -> None:
    """Split labels such as AAPL.Close, Close_AAPL and ('Close', 'AAPL') into field and asset.

    That needs some closes and an asset with two fields, or only closes: "T. Rowe Price" and
    "S&P 500 Value" are names.
    """
    if not columns or any(column.asset or is_field(column.label) for column in columns):
        return
    for field_first in (False, True):
        split = [_split_label(column.label, field_first) for column in columns]
        pairs = [pair or ("Close", c.label) for pair, c in zip(split, columns, strict=True)]
        assets = [asset for _, asset in pairs]
        priced = {asset for label, asset in pairs if role(label) in CLOSES}
        closes = [pair is not None and role(pair[0]) in CLOSES[:2] for pair in split]
        if priced == set(assets) and (all(closes) or (any(closes) and len(priced) < len(assets))):
            for column, (label, asset) in zip(columns, pairs, strict=True):
                column.label, column.asset = label, asset
            return


def _split_label(label: str, field_first: bool) -> tuple[str, str] | None:
    if label.isalnum():
        return None
    label = re.sub(r"^\('(.*)', '(.*)'\)$", r"\1|\2", label)
    cuts = [(label[: m.start()], label[m.end() :]) for m in re.finditer(r"[-._ |:/]+", label)]
    pairs = [(left, right) if field_first else (right, left) for left, right in cuts]
    found = [pair for pair in pairs if is_field(pair[0]) and pair[1]]
    return max(found, key=lambda pair: len(pair[0]), default=None)
