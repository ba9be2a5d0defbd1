"""Checking each asset's quotes and aligning them by date."""

import unicodedata
from collections.abc import Container, Sequence

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...common.notices import Notice
from ...common.sizes import MAX_ASSETS, MAX_FILE_BYTES, refuse_over
from ..cells.labelled_columns import listed
from ..table import AssetNotice, PriceTable
from . import price_checks as checks
from .quotes import Quotes, ordered


def assemble(
    quotes: Sequence[Quotes],
    notes: Sequence[str],
    notices: Sequence[Notice],
    yields: Container[str] = (),
) -> PriceTable:
    """Return the table of ``quotes``. Those of one asset are joined if they agree.

    The series named in ``yields`` are not checked as prices.
    """
    groups: dict[str, list[Quotes]] = {}
    for item in quotes:
        groups.setdefault(item.asset, []).append(item)
    refuse_over(len(groups), MAX_ASSETS, "assets", "Keep those that you need.")
    kept, found = [], list(notices)
    for asset, parts in groups.items():
        whole = _joined([ordered(part) for part in parts], found)
        if not len(whole.close):
            message = f"{asset} has no price in {whole.source} and is left out."
            found.append(AssetNotice("empty asset", message, asset=asset))
            continue
        if asset not in yields:
            checks.require_positive(whole)
            whole, bad_opens = checks.without_bad_opens(whole)
            found += bad_opens + checks.suspicions(whole)
        kept.append(whole)
    if not kept:
        raise InputError(f"There is no price for {listed(list(groups))} in {quotes[0].source}.")
    found += _similar_names([item.asset for item in kept])
    close, opens = _aligned(kept)
    return PriceTable(close, opens, tuple(notes), tuple(dict.fromkeys(found)))


def _similar_names(assets: list[str]) -> list[Notice]:
    first: dict[str, str] = {}
    notices: list[Notice] = []
    for asset in assets:
        twin = first.setdefault(unicodedata.normalize("NFKC", asset).casefold().rstrip("."), asset)
        if twin != asset:
            message = f"'{twin}' and '{asset}' are two assets. If they are one, spell it one way."
            notices += [AssetNotice("similar names", message, asset=twin)]
    return notices


def _joined(parts: list[Quotes], notices: list[Notice]) -> Quotes:
    parts = [part for part in parts if len(part.close)] or parts[:1]
    if len(parts) == 1:
        return parts[0]
    asset, source = parts[0].asset, " and ".join(dict.fromkeys(part.source for part in parts))
    opens = [np.full(len(p.close), np.nan) if p.open is None else p.open for p in parts]
    dates = np.concatenate([part.dates for part in parts])
    close = np.concatenate([part.close for part in parts])
    whole = ordered(Quotes(asset, source, dates, close, np.concatenate(opens)))
    if len(whole.dates) > len(dates) - (len(parts) - 1):
        message = (
            f"{asset} was joined from {source}, with no common date to show that they are "
            "adjusted alike."
        )
        notices.append(AssetNotice("joined prices", message, asset=asset))
    return whole


def _aligned(quotes: list[Quotes]) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    dates = quotes[0].dates
    if not all(np.array_equal(item.dates, dates) for item in quotes):
        dates = np.unique(np.concatenate([item.dates for item in quotes]))
    shape = len(dates), len(quotes)
    refuse_over(shape[0] * shape[1], MAX_FILE_BYTES // 4, "dates times assets", "Keep fewer.")
    close = np.full(shape, np.nan, order="F")
    has_opens = any(q.open is not None and not np.isnan(q.open).all() for q in quotes)
    opens = close.copy() if has_opens else None
    for column, item in enumerate(quotes):
        rows = slice(None) if len(item.dates) == len(dates) else np.searchsorted(dates, item.dates)
        close[rows, column] = item.close
        if opens is not None and item.open is not None:
            opens[rows, column] = item.open
    index = pd.DatetimeIndex(dates, name="Date")
    names = pd.Index([item.asset for item in quotes])
    frame = pd.DataFrame(close, index, names)
    return frame, None if opens is None else pd.DataFrame(opens, index, names)
