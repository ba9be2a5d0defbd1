"""The columns beside a price: volumes, dividends and splits."""

import re
from collections.abc import Sequence

import numpy as np

from ...common.errors import InputError
from ...common.kinds import Kind
from ...common.notices import Notice
from ...common.text import fold, quoted, words
from ..cells.labelled_columns import Column, Sheet
from ..cells.vocabulary import Role, role
from ..series.quotes import Quotes
from .fields import with_role

_IN_MONEY = words("totalvolume totalvolumes umsatz")
_MULTIPLES = {"K": 1e3, "M": 1e6, "B": 1e9}
_RATIO = re.compile(r"(\d+(?:\.\d+)?) ?(?::|/|-?for-?) ?([1-9]\d*(?:\.\d+)?)")


def read_volume(
    sheet: Sheet, fields: Sequence[Column], close: np.ndarray, raw: np.ndarray | None
) -> np.ndarray | None:
    """Return the volumes that, times ``close``, give the amounts traded at the ``raw`` closes."""
    columns = with_role([column for column in fields if not column.empty], Role.VOLUME)
    if not columns:
        return None
    try:
        volume = _abbreviated(sheet, columns[0])
    except InputError:
        sheet.note(f"volumes left out, as '{columns[0].label}' cannot be read as numbers")
        return None
    volume = np.where(volume >= 0, volume, np.nan)
    close = np.where(close > 0, close, np.nan)
    if fold(columns[0].label) in _IN_MONEY:
        sheet.note(f"'{columns[0].label}' taken as the money traded")
        return volume / close
    return volume if raw is None else volume * (raw / close)


def _abbreviated(sheet: Sheet, column: Column) -> np.ndarray:
    """Read numbers that may be written like 1.2M."""
    if not re.search(r"(?m)\d ?[KMB]$", column.tidied):
        return sheet.values(column)
    texts = column.texts()
    bare = np.array([text.rstrip("KMB ") for text in texts], object)
    return sheet.values(Column(column.label, bare)) * [_MULTIPLES.get(t[-1:], 1) for t in texts]


def add_events(
    sheet: Sheet, fields: Sequence[Column], quotes: Quotes, price: Column, raw: np.ndarray | None
) -> None:
    """Give ``quotes`` the dividends and splits that its closes may lack, or say why not.

    ``raw`` are the unadjusted closes, if ``price`` is an adjusted column and the table has both.
    """
    events = with_role([column for column in fields if not column.empty], Role.DIVIDEND, Role.SPLIT)
    if not events:
        return
    adjusted = is_adjusted(price)
    only_splits = bool(re.search("(?i)split", price.label)) and "div" not in price.label.lower()
    copied = raw is not None and np.array_equal(raw, quotes.close, equal_nan=True)
    if adjusted and not only_splits and not copied:
        sheet.note(f"{quoted([c.label for c in events])} not applied: '{price.label}' has them")
        return
    if not adjusted and any(column.numeric and is_adjusted(column) for column in fields):
        tell_unapplied(sheet, events, f"'{price.label}' was asked for, and is used as it stands")
        return
    paid, split = (with_role(events, kind)[:1] for kind in (Role.DIVIDEND, Role.SPLIT))
    if paid and not paid[0].percents().any():
        scale = 1.0 if raw is None else quotes.close / np.where(raw > 0, raw, np.nan)
        quotes.dividend = sheet.values(paid[0]) * scale
        events.remove(paid[0])
    if split:
        quotes.split = _ratios(sheet, split[0])
        events.remove(split[0])
    yfinance = any(fold(column.label) == "stocksplits" for column in fields)
    quotes.adjusted = not only_splits and (adjusted or yfinance)
    tell_unapplied(sheet, events, "only one column of cash dividends a share is read")


def is_adjusted(column: Column) -> bool:
    spelt = re.match(r"(?i)(?=.*(?<!un)(?<!non-)a(dj|just))(?=.*(close|price|last))", column.label)
    return role(column.label) is Role.ADJUSTED or (not role(column.label) and spelt is not None)


def tell_unapplied(sheet: Sheet, columns: Sequence[Column], reason: str) -> None:
    labels = [column.label for column in columns if re.search("[1-9]", "".join(column.distinct[0]))]
    if labels:
        message = f"{quoted(labels)} in {sheet.title} did not change the prices: {reason}."
        sheet.notices.append(Notice(Kind.NOT_APPLIED, message))


def _ratios(sheet: Sheet, column: Column) -> np.ndarray:
    """Read splits that may be written like 3:2."""
    if not column.typed and re.search("[:/f]", column.tidied):
        cells = column.cells.astype(object)
        for row, text in enumerate(column.texts()):
            if found := _RATIO.fullmatch(text):
                cells[row] = float(found[1]) / float(found[2])
        column = Column(column.label, cells, column.asset)
    return sheet.values(column)
