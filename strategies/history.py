"""The closes of many feeds on one calendar."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from ..common.clock import to_dates, to_stamps
from ..common.errors import InputError
from .bars import Calendar


class History:
    """Every bar on which any feed had a price, up to the current one and never beyond.

    An asset's last close is carried over the bars on which it has none.
    """

    def __init__(self, calendar: Calendar, names: Sequence[str]) -> None:
        self.calendar, self.names = calendar, pd.Index(names)
        self.count = 0
        self.complete = False
        self._lengths = [0] * len(names)
        self._bars = np.empty(0)
        self._closes = np.empty((0, len(names)))
        self._quoted = np.empty((0, len(names)), dtype=bool)
        self._last_quotes = np.full(len(names), -1)
        self._warm_up([getattr(feed.p, "warmup", None) for feed in calendar.feeds])

    @property
    def bar(self) -> float:
        return float(self._bars[self.count - 1]) if self.count else 0.0

    @property
    def date(self) -> datetime | None:
        return self.calendar.date(self.bar) if self.count else None

    @property
    def closes(self) -> np.ndarray:
        """Each asset's latest close; NaN before its first."""
        return self._closes[self.count - 1] if self.count else np.full(len(self.names), np.nan)

    @property
    def quoted(self) -> np.ndarray:
        """Whether each asset has a price of its own on the current bar."""
        return self._quoted[self.count - 1]

    def update(self) -> None:
        """Take in whatever the feeds have delivered since the last call."""
        for place, feed in enumerate(self.calendar.feeds):
            length = feed.lines.close.lencount
            if length != self._lengths[place]:
                self._lengths[place] = length
                self._record(place, self.calendar.bar(feed), feed.lines.close[0])
        self.complete = self.count > 0 and self.calendar.is_complete(self.bar)

    def silent(self, days: float) -> np.ndarray:
        """Tell which assets have had no price for two bars and for more than ``days``."""
        missed = self.count - 1 - self._last_quotes
        waited = self.bar - self._bars[self._last_quotes]
        return (self._last_quotes >= 0) & (missed >= 2) & (waited > days)

    def last_date(self, place: int) -> datetime:
        return self.calendar.date(float(self._bars[self._last_quotes[place]]))

    def coverage(self, lookback: int) -> np.ndarray:
        """Return the share of the window's bars on which each asset has a price of its own, or 0
        if its history does not reach back to the window's start."""
        first = self.count - lookback - 1
        if first < 0:
            return np.zeros(len(self.names))
        share = np.count_nonzero(self._quoted[first + 1 : self.count], axis=0) / lookback
        return np.where(np.isnan(self._closes[first]), 0.0, share)

    def returns(self, lookback: int, assets: np.ndarray) -> pd.DataFrame:
        """Return the last ``lookback`` simple returns of the assets in the mask."""
        first = self.count - lookback - 1
        closes = self._closes[first : self.count, assets]
        dates = to_dates(self._bars[first + 1 : self.count], self.calendar.intraday)
        names = self.names if assets.all() else self.names[assets]
        return pd.DataFrame(closes[1:] / closes[:-1] - 1.0, dates, names, copy=False)

    def _record(self, place: int, bar: float, close: float) -> None:
        if close != close:
            return
        if bar > self.bar:
            self._append(bar)
        row = self.count - 1
        fault = None
        if not 0 < close < np.inf:
            fault = f"has the price {close}"
        elif bar < self._bars[self._last_quotes[place]] and self._last_quotes[place] >= 0:
            fault = "goes back in time (bars must run from oldest to newest)"
        elif self._quoted[row, place] and self._closes[row, place] != close:
            fault = "has two different prices (for intraday bars, set the feed's timeframe)"
        if fault:
            date = self.calendar.date(bar)
            raise InputError(f"The feed '{self.names[place]}' {fault} on {date:%Y-%m-%d}.")
        self._closes[row, place], self._quoted[row, place] = close, True
        self._last_quotes[place] = row

    def _append(self, bar: float) -> None:
        if self.count == len(self._bars):
            extra = max(self.count // 2, 256)
            self._bars = np.pad(self._bars, (0, extra))
            self._closes = np.pad(self._closes, ((0, extra), (0, 0)))
            self._quoted = np.pad(self._quoted, ((0, extra), (0, 0)))
        self._bars[self.count], self._closes[self.count] = bar, self.closes
        self.count += 1

    def _warm_up(self, series: list[Any]) -> None:
        given = {place: part for place, part in enumerate(series) if part is not None}
        if not given:
            return
        table = pd.DataFrame(given).reindex(columns=range(len(series))).dropna(how="all")
        self._bars = to_stamps(pd.DatetimeIndex(table.index))
        if not self.calendar.intraday:
            self._bars = self._bars // 1
        self._quoted = table.notna().to_numpy(copy=True)
        self._closes = np.array(table.ffill().to_numpy(dtype=float), order="C")
        self.count = len(table)
        rows = np.arange(self.count)[:, None]
        self._last_quotes = np.where(self._quoted, rows, -1).max(axis=0, initial=-1)
