"""Costs and turnover by date, in currency and as shares of wealth."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..common.stamps import to_dates
from .books import Books
from .records import COMMISSION, ModelRun


def by_fill(trades: pd.DataFrame, column: str) -> pd.Series:
    """Return one column of the trades by date."""
    return pd.Series(trades[column].to_numpy(dtype=float), pd.DatetimeIndex(trades["date"]))


def by_date(amounts: Any, dates: pd.Index) -> Any:
    """Add up dated amounts on each of their own dates and of ``dates``."""
    sums = amounts.groupby(level=0).sum()
    return sums.reindex(dates.union(sums.index), fill_value=0.0).rename_axis("Date")


def tabulate_costs(
    fees: Mapping[str, pd.Series],
    charges: Sequence[tuple[float, str, float]],
    dates: pd.DatetimeIndex,
    intraday: bool,
) -> pd.DataFrame:
    """Return dates by kinds of cost: commission, and any other that was paid.

    Args:
        fees: What fills paid by date, for each kind.
        charges: The local stamp, kind and amount of all that a broker took outside fills.
    """
    parts = dict(fees)
    for kind in sorted({kind for _, kind, _ in charges}):
        stamps, amounts = np.transpose([(at, paid) for at, own, paid in charges if own == kind])
        parts[kind] = pd.Series(amounts, to_dates(stamps, intraday))
    for paid in parts.values():
        if not (own := pd.DatetimeIndex(paid.index.unique())).isin(dates).all():
            dates = dates.union(own)
    sums = {
        k: np.bincount(dates.searchsorted(paid.index), paid, len(dates))
        for k, paid in parts.items()
    }
    kept = {kind: paid for kind, paid in sums.items() if kind == COMMISSION or paid.any()}
    return pd.DataFrame(kept, dates.rename("Date"), dtype=float)


def costs_by_kind(run: ModelRun) -> pd.DataFrame:
    """Return all of a run's costs, dates by kinds."""
    costs = by_fill(run.trades, "fee").to_frame(COMMISSION) if run.costs is None else run.costs
    return by_date(costs, run.wealth.index)


def shares_of_wealth(books: Books, amounts: Any) -> Any:
    """Divide dated amounts by the latest positive wealth.

    A withdrawal still counts on its date. One that took more than it left counts on the next too,
    as the sale that pays for it may fill then.
    """
    left, taken = books.wealth.to_numpy(), -books.flows.clip(max=0)
    wealth = left + taken + np.append(0, (taken * (taken > left))[:-1])
    dates = pd.DatetimeIndex(amounts.index).tz_localize(None).to_numpy()
    rows = np.searchsorted(books.wealth.index.to_numpy()[wealth > 0], dates, side="right") - 1
    return amounts.div(wealth[wealth > 0][np.maximum(rows, 0)], axis=0)
