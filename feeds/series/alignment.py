"""Checking each asset's quotes and aligning them by date."""

import unicodedata
from collections.abc import Container, Mapping, Sequence

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...common.kinds import Kind
from ...common.notices import Notice
from ...common.sizes import MAX_ASSETS, MAX_FILE_BYTES, refuse_over
from ...common.text import quoted
from ..cells.date_column import without_times
from ..table import AssetNotice, PriceTable
from . import price_checks as checks
from .adjustment import Adjuster
from .compounding import compounded
from .quotes import Quotes, ordered, stacked


def assemble(
    quotes: Sequence[Quotes],
    notes: Sequence[str],
    notices: Sequence[Notice],
    yields: Container[str] = (),
    dividends: str | None = None,
) -> PriceTable:
    """Return the table of ``quotes``. Those of one asset are joined if they agree.

    The series named in ``yields`` are not checked as prices. ``dividends`` is the user's option.
    """
    groups: dict[str, list[Quotes]] = {}
    for item in quotes:
        groups.setdefault(item.asset, []).append(item)
    refuse_over(len(groups), MAX_ASSETS, "assets", "Keep those that you need.")
    from_returns = any(item.returns for item in quotes)
    calendar = _calendar([without_times(q.dates) for q in quotes]) if from_returns else np.empty(0)
    kept, found, adjuster = [], list(notices), Adjuster(dividends)
    currencies = {}
    for asset, parts in groups.items():
        rows = stacked(parts)
        whole = _joined(parts, rows, found)
        if not len(whole.close):
            message = f"{asset} has no price in {whole.source} and is left out."
            found.append(AssetNotice(Kind.EMPTY_ASSET, message, asset=asset))
            continue
        if whole.returns:
            whole, remarks = compounded(whole, calendar)
            found += remarks
        elif asset not in yields:
            checks.require_positive(whole)
            checks.require_events(rows)
            whole, bad_opens = checks.without_bad_opens(adjuster.adjust(whole, rows))
            found += bad_opens + checks.suspicions(whole)
        kept.append(whole)
        currencies |= {asset: rows.currency} if rows.currency else {}
    if not kept:
        raise InputError(f"There is no price for {quoted(list(groups))} in {quotes[0].source}.")
    found += adjuster.notices + _similar_names([item.asset for item in kept])
    close, opens, volume = _aligned(kept)
    notes = (*notes, *adjuster.notes)
    found = [n for n in found if n.kind != Kind.MIXED_CURRENCIES] + mixed_currencies(currencies)
    notices = tuple(dict.fromkeys(found))
    return PriceTable(close, opens, notes, notices, volume, from_returns, currencies)


def mixed_currencies(currencies: Mapping[str, str]) -> list[Notice]:
    """Warn if the assets' ``currencies`` differ."""
    assets: dict[str, list[str]] = {}
    for asset, code in currencies.items():
        assets.setdefault(code, []).append(asset)
    if len({part for code in assets for part in code.split("/")}) < 2:
        return []
    found = ", ".join(f"{code} ({quoted(names, 3)})" for code, names in assets.items())
    message = (
        f"The prices are quoted in {found}. Nothing is converted: returns leave out exchange "
        "rates, and numbers of shares are wrong. Give --currency and --fx."
    )
    return [Notice(Kind.MIXED_CURRENCIES, message)]


def _similar_names(assets: list[str]) -> list[Notice]:
    first: dict[str, str] = {}
    notices: list[Notice] = []
    for asset in assets:
        twin = first.setdefault(unicodedata.normalize("NFKC", asset).casefold().rstrip("."), asset)
        if twin != asset:
            message = f"'{twin}' and '{asset}' are two assets. If they are one, spell it one way."
            notices += [AssetNotice(Kind.SIMILAR_NAMES, message, asset=twin)]
    return notices


def _joined(parts: list[Quotes], rows: Quotes, notices: list[Notice]) -> Quotes:
    if len(parts) == 1:
        return ordered(rows)
    parts = [part for part in map(ordered, parts) if len(part.close)]
    whole = ordered(stacked(parts) if parts else rows)
    overlap = sum(len(part.close) for part in parts) - len(whole.close)
    if overlap < len(parts) - 1 and not whole.returns:
        message = (
            f"{whole.asset} was joined from {whole.source}, with no common date to show that they "
            "are adjusted alike."
        )
        notices.append(AssetNotice(Kind.JOINED_PRICES, message, asset=whole.asset))
    return whole


def _calendar(dates: list[np.ndarray]) -> np.ndarray:
    """Return every date once, in order. Most assets add none to those of the longest."""
    calendar = np.unique(max(dates, key=len))
    for own in {id(own): own for own in dates}.values():
        if not np.array_equal(own, calendar):
            new = own[calendar.take(np.searchsorted(calendar, own), mode="clip") != own]
            calendar = np.union1d(calendar, new) if len(new) else calendar
    return calendar


def _aligned(quotes: list[Quotes]) -> tuple[pd.DataFrame, pd.DataFrame | None, pd.DataFrame | None]:
    """Return the closes, the opens and the volumes."""
    dates = _calendar([item.dates for item in quotes])
    shape = len(dates), len(quotes)
    refuse_over(shape[0] * shape[1], MAX_FILE_BYTES // 4, "dates times assets", "Keep fewer.")
    index = pd.DatetimeIndex(dates, name="Date")
    names = pd.Index([item.asset for item in quotes])

    def frame(columns: list[np.ndarray | None]) -> pd.DataFrame:
        values = np.full(shape, np.nan, order="F")
        for at, (item, column) in enumerate(zip(quotes, columns, strict=True)):
            if column is not None:
                whole = len(column) == len(dates)
                values[slice(None) if whole else np.searchsorted(dates, item.dates), at] = column
        return pd.DataFrame(values, index, names, copy=False)

    def known(columns: list[np.ndarray | None]) -> pd.DataFrame | None:
        """Vendors write a volume of 0 throughout for an index or a fund."""
        columns = [c if c is not None and (c > 0).any() else None for c in columns]
        return frame(columns) if any(column is not None for column in columns) else None

    opens, volume = known([q.open for q in quotes]), known([q.volume for q in quotes])
    return frame([item.close for item in quotes]), opens, volume
