"""Choosing the price among one asset's fields, and putting the others on the same basis."""

import re
from collections.abc import Sequence

import numpy as np

from ...common.errors import InputError, unknown
from ...common.text import fold, quoted
from ..cells.labelled_columns import Column, DatedSheet, Sheet
from ..cells.vocabulary import CLOSES, EXTRAS, Role, role
from ..series.quotes import Quotes
from .extras import add_events, is_adjusted, read_volume
from .fields import with_role


def choose_prices(
    dated: DatedSheet, fields: Sequence[Column], wanted: str | None
) -> tuple[Column, Quotes]:
    """Take the column ``wanted``, or else the adjusted close, or else the close."""
    sheet, columns = dated.sheet, [column for column in fields if column.numeric]
    adjusted = with_role(columns, Role.ADJUSTED)
    adjusted += [column for column in columns if not role(column.label) and is_adjusted(column)]
    raw = with_role(columns, Role.CLOSE, Role.PRICE)
    plain = [column for column in columns if role(column.label) not in EXTRAS]
    if wanted is not None:
        price = _named(sheet, columns, wanted)
    elif adjusted or raw or (len(plain) == 1 and not role(plain[0].label)):
        price = (adjusted or raw or plain)[0]
        _account_for_others(sheet, fields, price)
    else:
        raise InputError(
            f"{sheet.source}: none of {quoted([column.label for column in columns])} is known as "
            "a closing price. Choose one with --price-column."
        )
    quotes = Quotes(sheet.name, sheet.source, dated.dates.values, sheet.values(price))
    if role(price.label) in EXTRAS:
        return price, quotes
    if fold(price.label) == "prc":  # CRSP's minus marks the midpoint of bid and ask.
        quotes.close = np.abs(quotes.close)
    base = sheet.values(raw[0]) if raw and price in adjusted else None
    if price in adjusted:
        quotes.open = _adjusted_opens(sheet, columns, quotes.close, base)
    elif price in raw and (opens := with_role(columns, Role.OPEN)):
        quotes.open = sheet.values(opens[0])
    quotes.volume = read_volume(sheet, fields, quotes.close, base)
    add_events(sheet, fields, quotes, price, base)
    return price, quotes


def _adjusted_opens(
    sheet: Sheet, columns: Sequence[Column], close: np.ndarray, raw: np.ndarray | None
) -> np.ndarray | None:
    if ready := with_role(columns, Role.ADJUSTED_OPEN):
        return sheet.values(ready[0])
    if not (opens := with_role(columns, Role.OPEN)):
        return None
    if raw is None:
        sheet.note("opens left out, as there is no raw close to adjust them by")
        return None
    sheet.note("opens adjusted with the closes")
    return sheet.values(opens[0]) * (close / np.where(raw > 0, raw, np.nan))


def _named(sheet: Sheet, columns: Sequence[Column], label: str) -> Column:
    exact = [column for column in columns if column.label == label]
    found = exact or [c for c in columns if fold(c.label) and fold(c.label) == fold(label)]
    if not found:
        raise unknown(f"--price-column in {sheet.source}:", label, (c.label for c in columns))
    return found[0]


def _account_for_others(sheet: Sheet, fields: Sequence[Column], price: Column) -> None:
    """Pass over no better price and no other asset without a word."""
    for column in fields:
        if not column.numeric and role(column.label) in CLOSES:
            sheet.values(column)
            if role(column.label) is Role.ADJUSTED:
                sheet.note(f"'{f'{column.asset} {column.label}'.strip()}' is empty")
        is_twin = column is not price and re.sub(r"\.\d+$", "", column.label) == price.label
        if is_twin and not np.array_equal(sheet.values(price), sheet.values(column), True):
            raise InputError(
                f"{sheet.source} has several different columns called '{price.label}'. "
                "Name each after its asset."
            )
    unused = (c for c in fields if c.numeric and c is not price)
    strangers = [c.label for c in unused if role(c.label) in (None, Role.RETURN)]
    if strangers:
        sheet.note(f"ignored {quoted(strangers)}")
