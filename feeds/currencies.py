"""Prices in several currencies, converted to one."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..common.errors import InputError
from ..common.kinds import Kind
from ..common.names import match_assets
from ..common.notices import Notice
from ..common.text import quoted as listed
from .exchange import ExchangeRates, read_fx
from .prices import PriceSource, read_table
from .table import AssetNotice, PriceTable

_HUNDREDTHS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS"}
_OLD_DAYS = 10


def unit_of(code: str) -> tuple[str, float]:
    """Return the currency of a ``code``, and the part of it that one unit is."""
    code = str(code).strip()
    if not re.fullmatch("[A-Za-z]{3}", code):
        raise InputError(f"'{code}' is no currency. Give one code like USD, or GBp for pence.")
    whole = _HUNDREDTHS.get(code) or _HUNDREDTHS.get(code.upper())
    return (whole, 0.01) if whole else (code.upper(), 1.0)


def read_quoted(given: object) -> dict[str, str]:
    """Return codes by asset from a mapping, or text like ``USD,B=GBp``. "" stands for the rest."""
    if isinstance(given, Mapping | pd.Series):
        codes = {str(name): code for name, code in given.items()}
    else:
        parts = [part.rpartition("=") for part in str(given or "").split(",") if part.strip()]
        codes = {name.strip(): code.strip() for name, _, code in parts}
        if len(codes) < len(parts):
            raise InputError(f"--quoted: '{given}' gives two currencies for one asset. Keep one.")
    for code in codes.values():
        unit_of(code)
    return codes


def with_currencies(table: PriceTable, quoted: object) -> PriceTable:
    """Return a ``table`` whose currencies are as ``quoted``, which wins over its own by name."""
    codes, assets = read_quoted(quoted), table.close.columns.tolist()
    rest = codes.pop("", None)
    names = match_assets(codes, assets, "asset in --quoted")
    own = {**table.currencies, **dict(zip(names, codes.values(), strict=True))}
    if rest and not codes:
        for asset, code in own.items():
            if code.isalpha() and unit_of(code)[0] != unit_of(rest)[0]:
                raise InputError(
                    f"--quoted says {rest}, but the data has '{asset}' in {code}. Leave it out, or "
                    f"name the asset: {asset}={rest}."
                )
        own = {}
    return replace(table, currencies=dict.fromkeys(assets if rest else (), str(rest)) | own)


def convert_prices(
    prices: PriceSource,
    currency: str,
    fx: PriceSource | ExchangeRates | None = None,
    quoted: str | Mapping[str, str] | None = None,
) -> PriceTable:
    """Return ``prices`` in one ``currency``, at the rate of each date or the last before it.

    Args:
        fx: Exchange rates, as for ``read_fx``.
        quoted: The currency of all assets, or of each by name; by default what the prices' source
            says. GBp, GBX, ZAc and ILA are hundredths.
    """
    table, (target, scale) = with_currencies(read_table(prices), quoted), unit_of(currency)
    if scale != 1:
        raise InputError(f"--currency must be a whole currency: give {target}.")
    if not isinstance(fx, ExchangeRates):
        fx = ExchangeRates({}) if fx is None else read_fx(fx)
    close, notes, notices = table.close, [], [*fx.notices]
    units = {asset: unit_of(table.currencies.get(asset, target)) for asset in close.columns}
    exchange = pd.DataFrame(1.0, close.index, close.columns)
    for code in sorted({code for code, _ in units.values()} - {target}):
        assets = [asset for asset, (own, _) in units.items() if own == code]
        route, priced = fx.route(code, target), close[assets].notna().any(axis=1).to_numpy()
        factors = [_as_of(rates, table.dates, priced, notices) for rates, _ in route]
        exchange.loc[:, assets] = np.prod(factors, axis=0)[:, None]
        how = ", and ".join(words for _, words in route)
        notes.append(f"{listed(assets, 4)}: converted from {code} to {target} by {how}.")
    if small := [asset for asset, (_, part) in units.items() if part != 1]:
        notes.append(f"{listed(small, 4)}: quoted in hundredths, and divided by 100.")
    for asset in close.columns.difference(list(table.currencies)):
        message = (
            f"Nothing says the currency of '{asset}', so it is taken as {target}. See --quoted."
        )
        notices.append(AssetNotice(Kind.CURRENCY_ASSUMED, message, asset=asset))
    factor = exchange * [part for _, part in units.values()]
    converted = close * factor
    if (lost := converted.isna().all()).any():
        raise InputError(f"The exchange rates begin after the last price of '{lost.idxmax()}'.")
    table = replace(
        table,
        close=converted,
        open=None if table.open is None else table.open * factor,
        exchange=exchange.where(converted.notna()),
        currencies=dict.fromkeys(close.columns, target),
        notes=(*table.notes, *notes),
        notices=(*(n for n in table.notices if n.kind != Kind.MIXED_CURRENCIES), *notices),
    )
    return table.select(close.columns)


def _as_of(
    rates: pd.Series, dates: pd.DatetimeIndex, priced: np.ndarray, notices: list[Notice]
) -> np.ndarray:
    """Return the latest rate on each date. Remark on ``priced`` ones with no recent rate."""
    known = pd.DatetimeIndex(rates.index)
    rows = known.searchsorted(dates, side="right") - 1
    if (early := priced & (rows < 0)).any():
        message = (
            f"{rates.name} begins on {known[0]:%Y-%m-%d}, so prices on {early.sum():,} earlier "
            "date(s) are left out."
        )
        notices.append(Notice(Kind.NO_EXCHANGE_RATE, message, dates[early][-1]))
    ages = pd.Series((dates - known[rows]).days, dates)
    usual = np.median(np.diff(dates[priced]) / np.timedelta64(1, "D")) if priced.sum() > 1 else 1
    old = ages[priced & (rows >= 0) & (ages > max(_OLD_DAYS, 1.5 * usual))]
    for date in old.index[~pd.DatetimeIndex(old.index).to_period("M").duplicated("last")]:
        message = f"The latest rate of {rates.name} is {old[date]:,} days old. Give later ones."
        notices.append(Notice(Kind.OLD_EXCHANGE_RATE, message, date))
    return np.where(rows >= 0, rates.to_numpy()[rows], np.nan)
