"""The account that today's orders start from."""

import os
from dataclasses import replace
from typing import Any

import pandas as pd

from ...common.errors import InputError
from ...feeds import Holdings, ReadOptions, match_asset, match_assets, read_holdings
from ...optimizers.market import number
from .data import MarketData
from .dating import bar_days

_OLDEST_PRICE_DAYS = 14


def read_account(
    given: Any,
    spelling: ReadOptions,
    cash: float | None = None,
    account: str | None = None,
    deposit: float = 0.0,
) -> Holdings:
    """Return the holdings of a file, or of shares by name beside "cash", after a ``deposit``."""
    cash = None if cash is None else number(cash, "cash")
    if isinstance(given, str | os.PathLike):
        held = read_holdings(given, spelling, cash=cash, account=account)
    elif account is not None:
        raise InputError("account chooses among those of a file, and these holdings are no file.")
    elif isinstance(given, Holdings):
        held = given if cash is None else replace(given, cash=cash)
    elif hasattr(given, "items") and not isinstance(given, pd.DataFrame):
        shares = {
            str(name): number(count, f"The holding of {name}") for name, count in given.items()
        }
        own = shares.pop("cash", shares.pop("Cash", None))
        if (cash := own if cash is None else cash) is None:
            raise InputError("The holdings need an entry 'cash', even if it is 0, or give cash=.")
        held = Holdings(shares, cash)
    else:
        raise InputError("holdings must be a file, or a dict such as {'AAPL': 40, 'cash': 500}.")
    if not number(deposit, "deposit"):
        return held
    note = (
        f"Cash is counted after {abs(deposit):,.2f} is {'paid in' if deposit > 0 else 'taken out'}."
    )
    return replace(held, cash=held.cash + deposit, notes=(*held.notes, note))


def shares_held(data: MarketData, holdings: Holdings) -> pd.Series:
    """Return the shares of each of the data's assets. Whatever is held needs a recent price."""
    close: Any = data.prices.close
    given = {name: shares for name, shares in holdings.shares.items() if shares}
    known = (*data.assets, *data.others)
    try:
        names = match_assets(given, known, "asset in the holdings")
    except InputError as error:
        unpriced = ", ".join(name for name in given if match_asset(name, known) is None)
        remedy = f" Give prices for {unpriced}, or remove that from the holdings." * bool(unpriced)
        raise InputError(f"{error}{remedy}") from None
    oldest = max(_OLDEST_PRICE_DAYS, 1.5 * bar_days(close.index))
    for name in names:
        if name in data.others:
            raise InputError(f"'{name}' is held but not among --assets. Add it, or leave it out.")
        latest = close[name].last_valid_index()
        if latest is None or (close.index[-1] - latest).days > oldest:
            raise InputError(
                f"'{name}' is held but has no recent price. Update the prices, or take it out of "
                "the holdings."
            )
    return pd.Series(list(given.values()), names, dtype=float).reindex(close.columns, fill_value=0)
