"""Backtrader analyzers that keep the books of any strategy.

They hold plain lists and no reference to a feed, so results pickle under ``optstrategy``. Bars on
which the strategy has an attribute ``counts_bar`` that is False are skipped; fills never are.

There is one record per date. Dates are naive, in the feed's ``tz`` if it has one, and daily and
longer bars are dated at midnight. A fill is dated by the bar whose price it got, and each partial
fill is one row. A NaN close is valued at the latest real one, and futures at their notional value.
"""

from typing import Any

import numpy as np
import pandas as pd

from .books import Books
from .brokers import last_close
from .costs import by_date, by_fill, shares_of_wealth
from .recording import Recorder
from .records import COMMISSION


class Wealth(Recorder):
    """The account's value at each close, before the orders placed at that close."""

    next = Recorder._record_bar

    def get_analysis(self) -> pd.Series:
        """Return the values by date."""
        return self._wealth()


class Flows(Recorder):
    """Money paid in or out with ``add_cash``, on the date whose wealth first shows it."""

    next = Recorder._record_bar

    def get_analysis(self) -> pd.Series:
        """Return the amount of each date; a withdrawal is negative."""
        return self._paid_in()


class Weights(Recorder):
    """The fraction of the account's value in each feed at each close; the rest is cash."""

    def start(self) -> None:
        super().start()
        self._holdings: list[list[float]] = []

    def next(self) -> None:
        if not getattr(self.strategy, "counts_bar", True):
            return
        self._record_bar()
        positions = self.strategy.broker.positions
        row = [0.0] * len(self._names)
        for place, feed in enumerate(self.datas):
            position = positions.get(feed)
            if position is not None and position.size:
                price = feed.lines.close[0]
                row[place] = position.size * (price if price == price else last_close(feed))
        self._holdings.append(row)

    def get_analysis(self) -> pd.DataFrame:
        """Return dates by feeds. Weights are NaN once the value is not above zero."""
        holdings = np.reshape(self._holdings, (-1, len(self._names))) * self._scales
        values = np.array(self._values, dtype=float)
        weights, dates = self._by_date(holdings / np.where(values > 0, values, np.nan)[:, None])
        return pd.DataFrame(weights, dates, pd.Index(self._names))


class Trades(Recorder):
    """Every fill, dated by the bar whose price it got."""

    notify_order = Recorder._record_fills

    def get_analysis(self) -> pd.DataFrame:
        """Return ``date``, ``asset``, ``shares`` and ``value`` (signed), ``price`` and ``fee``."""
        return self._trades()


class Costs(Recorder):
    """Commission paid. Slippage is part of the fill price and is not counted here.

    Params:
        by_kind: Give all costs, with a column each for "commission", Backtrader's "interest" on
            positions, and whatever else the broker charged, such as "stock loan".
    """

    params = (("by_kind", False),)
    next = Recorder._record_bar
    notify_order = Recorder._record_fills

    def get_analysis(self) -> Any:
        """Return the amounts of each date, in currency: a Series, or a DataFrame by kind."""
        costs: Any = self._costs()
        return costs if self.p.by_kind else costs[COMMISSION].rename("cost")


class Turnover(Recorder):
    """Purchases plus sales over the account's value: going all in from cash is about 1."""

    next = Recorder._record_bar
    notify_order = Recorder._record_fills

    def get_analysis(self) -> pd.Series:
        """Return the turnover of each date."""
        wealth, traded = self._wealth(), by_fill(self._trades(), "value").abs()
        solvent = len(wealth) and wealth.iloc[0] > 0
        shares = shares_of_wealth(Books.read(wealth), traded) if solvent else traded * np.nan
        return by_date(shares, wealth.index).rename("turnover")
