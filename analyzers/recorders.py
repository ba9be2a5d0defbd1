"""Backtrader analyzers that keep the books of any strategy.

They hold plain lists and no reference to a feed, so results pickle under ``optstrategy``. Bars on
which the strategy has an attribute ``counts_bar`` that is False are skipped; fills never are.
"""

from itertools import islice
from typing import Any

import backtrader as bt
import numpy as np
import pandas as pd

from ..common.clock import feed_names, is_intraday, local, local_now, to_dates
from .account import account_value, last_close, multiplier
from .metrics import fees_by_date, turnover_by_date


class Recorder(bt.Analyzer):
    """Records nothing by itself: subclasses pick the parts that they need."""

    def start(self) -> None:
        self._names = feed_names(self.datas)
        self._places = {id(feed): place for place, feed in enumerate(self.datas)}
        self._scales = [multiplier(self.strategy.broker, feed) for feed in self.datas]
        self._zoned = any(feed._tz is not None for feed in self.datas)
        self._intraday: bool | None = None
        self._stamps: list[float] = []
        self._values: list[float] = []
        self._fills: list[tuple[float, int, float, float, float, float]] = []
        self._fills_seen: dict[int, int] = {}

    def stop(self) -> None:
        self._intraday = is_intraday(self.datas)
        self._fills_seen.clear()

    def _record_bar(self) -> None:
        strategy = self.strategy
        if getattr(strategy, "counts_bar", True):
            self._stamps.append(local_now(strategy) if self._zoned else strategy.datetime[0])
            self._values.append(account_value(strategy.broker))

    def _record_fills(self, order: Any) -> None:
        fills = order.executed.exbits
        if not fills:
            return
        # Every notice of an order carries all of its fills so far.
        seen = self._fills_seen.get(order.ref, 0)
        self._fills_seen[order.ref] = len(fills)
        feed = order.p.data
        place = self._places[id(feed)]
        for fill in islice(fills, seen, None):
            value = fill.size * fill.price * self._scales[place]
            self._fills.append(
                (local(fill.dt, feed), place, fill.size, fill.price, value, fill.comm)
            )

    def _dates(self, stamps: Any) -> pd.DatetimeIndex:
        running = self._intraday is None
        return to_dates(stamps, is_intraday(self.datas) if running else bool(self._intraday))

    def _by_date(self, rows: Any) -> tuple[np.ndarray, pd.DatetimeIndex]:
        """Keep the last of the rows of each date, as feeds may tick at different hours."""
        dates = self._dates(self._stamps)
        last = np.flatnonzero(~dates.duplicated(keep="last"))
        last = last[np.argsort(dates.to_numpy()[last])]
        return np.asarray(rows, dtype=float)[last], dates.take(last)

    def _wealth(self) -> pd.Series:
        values, dates = self._by_date(self._values)
        return pd.Series(values, dates, name="wealth")

    def _trades(self) -> pd.DataFrame:
        stamps, places, shares, prices, values, fees = np.reshape(self._fills, (-1, 6)).T
        assets = np.array(self._names, dtype=object)[places.astype(int)]
        columns = {"shares": shares, "price": prices, "value": values, "fee": fees}
        return pd.DataFrame({"date": self._dates(stamps), "asset": assets, **columns})


class Wealth(Recorder):
    """The account's value at each close, before the orders placed at that close."""

    next = Recorder._record_bar

    def get_analysis(self) -> pd.Series:
        """Return the values by date."""
        return self._wealth()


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
    """Commission paid. Slippage is part of the fill price and is not counted here."""

    next = Recorder._record_bar
    notify_order = Recorder._record_fills

    def get_analysis(self) -> pd.Series:
        """Return the fees of each date, in currency."""
        return fees_by_date(self._wealth(), self._trades())


class Turnover(Recorder):
    """Purchases plus sales over the account's value: going all in from cash is about 1."""

    next = Recorder._record_bar
    notify_order = Recorder._record_fills

    def get_analysis(self) -> pd.Series:
        """Return the turnover of each date."""
        return turnover_by_date(self._wealth(), self._trades())
