"""Choosing the price among one asset's fields, and putting its opens on the same basis."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...common.errors import InputError, unknown
from ..cells.labelled_columns import Column, Sheet, listed
from ..cells.vocabulary import CLOSES, Role, fold, role
from .fields import with_role

_ADJUSTED = re.compile(r"(?i)(?=.*(?<!un)(?<!non-)a(dj|just))(?=.*(close|price|last))")


class Choice(NamedTuple):
    column: Column
    close: np.ndarray
    open: np.ndarray | None


def choose_prices(sheet: Sheet, fields: Sequence[Column], wanted: str | None) -> Choice:
    """Take the column ``wanted``, or else the adjusted close, or else the close."""
    columns = [column for column in fields if column.numeric]
    adjusted = with_role(columns, Role.ADJUSTED)
    adjusted += [c for c in columns if not role(c.label) and _ADJUSTED.match(c.label)]
    raw = with_role(columns, Role.CLOSE, Role.PRICE)
    if wanted is not None:
        price = _named(sheet, columns, wanted)
    elif adjusted or raw or (len(columns) == 1 and not role(columns[0].label)):
        price = (adjusted or raw or columns)[0]
        _account_for_others(sheet, fields, price)
    else:
        raise InputError(
            f"{sheet.source}: none of {listed([column.label for column in columns])} is known as "
            "a closing price. Choose one with --price-column."
        )
    close = sheet.values(price)
    opens = [sheet.values(column) for column in with_role(columns, Role.OPEN)[:1]]
    if price not in adjusted:
        return Choice(price, close, opens[0] if opens and price in raw else None)
    if ready := with_role(columns, Role.ADJUSTED_OPEN):
        return Choice(price, close, sheet.values(ready[0]))
    if not (opens and raw):
        if opens:
            sheet.note("opens left out, as there is no raw close to adjust them by")
        return Choice(price, close, None)
    sheet.note("opens adjusted with the closes")
    base = sheet.values(raw[0])
    return Choice(price, close, opens[0] * (close / np.where(base > 0, base, np.nan)))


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
    strangers = [c.label for c in fields if c.numeric and c is not price and not role(c.label)]
    if strangers:
        sheet.note(f"ignored {listed(strangers)}")
