"""Price tables as Backtrader feeds."""

import math
from array import array

import backtrader as bt
import numpy as np
import pandas as pd

from ..common.dates import as_date
from ..common.errors import InputError
from ..common.settings import Day
from ..common.stamps import to_stamps
from .prices import PriceSource, read_table
from .table import PriceTable


class PriceFeed(bt.DataBase):
    """One asset's prices. Dates on which it has none are not bars.

    Params:
        dataname: The closes, a Series by naive date.
        opens: The opens on the same dates. Where there is none, the close stands in.
        volumes: The volumes on the same dates. Where there is none, it is 0.
        warmup, warmup_volumes: Earlier closes and volumes, which meanrisk's strategies read
            without running through them.
        from_returns: The closes are an index made from returns, so they price no real share.
        resumes: The date of its next price after these, if it has one. It tells a halt from an end.
    """

    params = (
        ("opens", None),
        ("warmup", None),
        ("volumes", None),
        ("warmup_volumes", None),
        ("from_returns", False),
        ("resumes", None),
    )
    has_range = False  # the high and the low are only the larger and smaller of open and close

    def __init__(self) -> None:
        closes = self.p.dataname.to_numpy(dtype=float)
        priced = ~np.isnan(closes)
        closes = closes[priced]
        opens = closes * np.nan if self.p.opens is None else self.p.opens.to_numpy(float)[priced]
        volumes = closes * 0.0 if self.p.volumes is None else self.p.volumes.to_numpy(float)[priced]
        self.known_opens = ~np.isnan(opens)
        self.stamps = to_stamps(self.p.dataname.index)[priced]
        opens = np.where(self.known_opens, opens, closes)
        self._columns = {
            "datetime": self.stamps,
            "open": opens,
            "high": np.maximum(opens, closes),
            "low": np.minimum(opens, closes),
            "close": closes,
            "volume": np.nan_to_num(volumes),
            "openinterest": np.zeros(len(closes)),
        }

    def start(self) -> None:
        super().start()
        self._row, self._stamp_line = 0, self.lines.datetime

    def preload(self) -> None:
        if self._filters or self._tzinput or self.p.fromdate or self.p.todate:
            super().preload()
            return
        for name, values in self._columns.items():
            line = getattr(self.lines, name)
            line.array = array("d", values.tobytes()) + line.array
        self._row = len(self.stamps)
        self.home()

    def _load(self) -> bool:
        if self._row == len(self.stamps):
            return False
        for name, values in self._columns.items():
            getattr(self.lines, name)[0] = float(values[self._row])
        self._row += 1
        return True

    def advance(
        self, size: int = 1, datamaster: bt.DataBase | None = None, ticks: bool = True
    ) -> None:
        if datamaster is not None or self._stamp_line.mode:  # a bounded buffer does not advance
            super().advance(size, datamaster, ticks)
            return
        for line in self.lines.lines:  # Backtrader takes four calls a line to do this
            line._idx += size
            line.lencount += size

    def advance_peek(self) -> float:
        line = self._stamp_line
        has_more = line.lencount < len(line.array) - line.extension
        return line.array[line._idx + 1] if has_more else math.inf

    def _tick_fill(self, force: bool = False) -> None:
        """Keep no ticks: they cost time on every bar, and a broker falls back on the lines."""

    def _tick_nullify(self) -> None:
        """There are no ticks to clear."""


def add_feeds(
    cerebro: bt.Cerebro, prices: PriceSource, start: Day | None = None, end: Day | None = None
) -> list[PriceFeed]:
    """Add to ``cerebro`` a feed for each asset, under the asset's name, and return the feeds.

    Args:
        prices: Closes by date and asset, or a ``PriceTable``, whose opens and volumes
            are kept too.
        start: Bars before this date do not pass through Backtrader. They are the history from
            which meanrisk's strategies take their first window.
        end: The last date, inclusive.
    """
    table = prices if isinstance(prices, PriceTable) else read_table(prices)
    dates = table.dates
    first = 0 if start is None else int(dates.searchsorted(as_date(start, "start")))
    last = len(dates)
    if end is not None:
        last = int(dates.searchsorted(as_date(end, "end", end=True), side="right"))
    if first >= last:
        raise InputError(f"There are no prices from {start or 'the start'} to {end or 'the end'}.")
    running, earlier = slice(first, last), slice(first)

    def part(frame: pd.DataFrame | None, name: str, rows: slice) -> pd.Series | None:
        return None if frame is None or not rows.stop else frame[name].iloc[rows]

    feeds = []
    for name in table.close.columns:
        parts: dict[str, object] = {
            "dataname": part(table.close, name, running),
            "opens": part(table.open, name, running),
            "volumes": part(table.volume, name, running),
            "from_returns": table.from_returns,
            "resumes": table.close[name].iloc[last:].first_valid_index(),
            "warmup": part(table.close, name, earlier),
            "warmup_volumes": part(table.volume, name, earlier),
        }
        feeds.append(PriceFeed(**parts))
        cerebro.adddata(feeds[-1], name=str(name))
    return feeds


def add_clock(cerebro: bt.Cerebro, dates: pd.DatetimeIndex, intraday: bool) -> None:
    """Add one feed that only ticks, for a broker that has the prices of all assets itself."""
    frame = bt.TimeFrame.Minutes if intraday else bt.TimeFrame.Days
    parts: dict[str, object] = {"dataname": pd.Series(1.0, dates), "timeframe": frame}
    cerebro.adddata(PriceFeed(**parts), name="clock")
