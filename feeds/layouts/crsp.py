"""CRSP's stock files: total returns by PERMNO, with codes, delistings and changing tickers.

RET is compounded with DLRET, and DlyRet already holds the delisting. A security is named by its
last ticker, and earlier holders of a reused one like "AAA (10001)". A delisting with no return gets
a notice.
"""

import re
from collections.abc import Sequence

import numpy as np

from ...common.kinds import Kind
from ...common.notices import Notice
from ...common.text import fold, quoted
from ..cells.date_column import typical_gap
from ..cells.labelled_columns import Column, DatedSheet, Sheet
from ..series.quotes import Quotes
from .shapes import Layout, rows_by_name, symbol_column

_RETURNS = ("ret", "dlyret", "mthret")
_PRICES = ("prc", "dlyprc", "mthprc")
_CODES = (-44.0, -55.0, -66.0, -77.0, -88.0, -99.0)


def crsp_layout(dated: DatedSheet, wanted: str | None, unit: str | None) -> Layout | None:
    """Return total returns, or None if the table is not CRSP's, or another column is ``wanted``."""
    sheet = dated.sheet
    total, price = _find(sheet, _RETURNS), _find(sheet, _PRICES)
    permno, ticker = _find(sheet, ["permno"]), _find(sheet, ["ticker", "tsymbol"])
    if total is None or (permno or price) is None or fold(wanted or "ret") not in _RETURNS:
        return None
    returns = _with_delistings(dated, _coded(sheet, total, unit), unit)
    whole = Quotes(sheet.name, sheet.source, dated.dates.values, returns, returns=True)
    if price and (volume := _find(sheet, ("vol", "dlyvol", "mthvol"))):
        shares = _coded(sheet, volume)
        if fold(volume.label) == "vol" and typical_gap(whole.dates) > 20:
            shares = shares * 100
            sheet.note("monthly volumes taken to be in hundreds")
        # A negative price marks the midpoint of bid and ask.
        whole.volume = shares * np.abs(sheet.values(price))
    keys = permno or symbol_column(sheet, whole.dates)
    groups = rows_by_name(sheet, keys) if keys else {sheet.name: np.arange(len(returns))}
    names = _names(dated, groups, ticker) if permno and ticker else list(groups)
    quotes = [whole.take(rows) for rows in groups.values()]
    for item, name in zip(quotes, names, strict=True):
        item.asset = name
    description = f"CRSP's total returns of {len(quotes)} asset(s) from column '{total.label}'"
    return Layout(quotes, description, [total])


def _find(sheet: Sheet, labels: Sequence[str]) -> Column | None:
    return next((c for label in labels for c in sheet.columns if fold(c.label) == label), None)


def _coded(sheet: Sheet, column: Column, unit: str | None = None) -> np.ndarray:
    """Return fractions. A letter, or a number such as -66, says why a value is missing."""
    if not column.typed:
        texts, codes = column.distinct
        coded = np.array([re.fullmatch(r"\.?[A-Z]", text) is not None for text in texts])
        column = Column(column.label, column.cells.copy())
        column.cells[coded[codes]] = ""
    values = sheet.values(column)
    values = np.where(np.isin(values, _CODES), np.nan, values)
    return values / np.where(column.percents() | (unit == "percent"), 100, 1)


def _with_delistings(dated: DatedSheet, returns: np.ndarray, unit: str | None) -> np.ndarray:
    """The old layout has a delisting's return beside the bar's. The new one has it within it."""
    sheet, last = dated.sheet, np.full(len(returns), np.nan)
    column, lacking = _find(sheet, ["dlret", "delret"]), np.zeros(len(returns), dtype=bool)
    if column:
        last = _coded(sheet, column, unit)
    if flags := _find(sheet, ["dlydelflg", "mthdelflg"]):
        texts, codes = flags.distinct
        lacking = np.array([text not in ("", "N") for text in texts])[codes] & np.isnan(returns)
        last = np.where(lacking, last, np.nan)
    elif reasons := _find(sheet, ["dlstcd"]):
        lacking = sheet.values(reasons) >= 200
    if column:
        sheet.note(f"{(~np.isnan(last)).sum()} delisting return(s) from '{column.label}' included")
    if len(unknown := np.flatnonzero(lacking & np.isnan(last))):
        message = (
            f"{sheet.where(int(unknown[0]))}: {len(unknown)} delisting(s) have no "
            f"{'return' if flags else 'DLRET'}, so no loss is counted. That flatters the results; "
            "fill them in if you can."
        )
        sheet.notices.append(Notice(Kind.MISSING_DELISTING_RETURNS, message))
    return np.where(np.isnan(last), returns, (1 + np.nan_to_num(returns)) * (1 + last) - 1)


def _names(dated: DatedSheet, groups: dict[str, np.ndarray], ticker: Column) -> list[str]:
    """Name each PERMNO by its last ticker. Of those that share one, the latest keeps it plain."""
    texts, codes = ticker.distinct
    named, dates = np.array([bool(text) for text in texts])[codes], dated.dates.values
    names, ends, renamed = {}, {}, []
    for permno, rows in groups.items():
        rows = rows[named[rows]]
        names[permno] = texts[codes[rows[dates[rows].argmax()]]] if len(rows) else permno
        ends.setdefault(names[permno], []).append((dates[groups[permno]].max(), permno))
        renamed += [names[permno]] if len(np.unique(codes[rows])) > 1 else []
    shared = {name: sorted(found) for name, found in ends.items() if len(found) > 1}
    for name, found in shared.items():
        alone = found[-1][0] > found[-2][0]
        names |= {permno: f"{name} ({permno})" for _, permno in found[: len(found) - alone]}
    if renamed:
        dated.sheet.note(f"{quoted(renamed)} had other tickers before")
    if shared:
        dated.sheet.note(f"several PERMNOs share {quoted(list(shared))} and are kept apart")
    return list(names.values())
