"""Names and local dates of Backtrader's feeds, whose time stamps are UTC day numbers."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import backtrader as bt
import numpy as np
import pandas as pd

_DAY_NUMBER_OF_1970 = 719_163
_MILLISECONDS_A_DAY = 86_400_000
_BARS_INSPECTED = 50


def local(stamp: float, feed: bt.DataBase) -> float:
    """Shift a stamp into the time zone of ``feed``, if it has one."""
    if feed._tz is None:
        return stamp
    offset = bt.num2date(stamp, feed._tz, naive=False).utcoffset() or timedelta()
    return stamp + offset.total_seconds() / 86_400


def local_now(strategy: bt.Strategy) -> float:
    """Return the strategy's stamp in the time zone of the feed that has just ticked."""
    stamp = strategy.datetime[0]
    for feed in strategy.datas:
        if len(feed) and feed.datetime[0] == stamp:
            return local(stamp, feed)
    return stamp


def is_intraday(feeds: Sequence[bt.DataBase]) -> bool:
    """Tell whether any feed has several bars a day; many leave ``timeframe`` at its default."""
    for feed in feeds:
        if feed._timeframe < bt.TimeFrame.Days:
            return True
        stamps = feed.datetime.array
        first = [stamps[row] for row in range(min(len(stamps), _BARS_INSPECTED))]
        days = [local(stamp, feed) // 1 for stamp in set(first) if stamp >= 1]
        if len(set(days)) < len(days):
            return True
    return False


def to_date(stamp: float) -> datetime:
    """Return the time of one stamp, to the millisecond."""
    day = datetime.fromordinal(int(stamp))
    within = min(round(stamp % 1 * _MILLISECONDS_A_DAY), _MILLISECONDS_A_DAY - 1)
    return day + timedelta(milliseconds=within) if within else day


def to_dates(stamps: Sequence[float] | np.ndarray, intraday: bool) -> pd.DatetimeIndex:
    """Date daily and longer bars at midnight, and shorter ones to the millisecond."""
    days = np.asarray(stamps, dtype=float) - _DAY_NUMBER_OF_1970
    milliseconds = np.floor(days) * _MILLISECONDS_A_DAY
    if intraday:
        within = np.round(days % 1 * _MILLISECONDS_A_DAY)
        milliseconds += np.minimum(within, _MILLISECONDS_A_DAY - 1)
    ticks = milliseconds.astype(np.int64) * 1_000_000
    return pd.DatetimeIndex(ticks.view("datetime64[ns]"), name="Date")


def to_stamps(dates: pd.DatetimeIndex) -> np.ndarray:
    """Return Backtrader's stamps for naive dates."""
    milliseconds = dates.to_numpy().astype("datetime64[ms]").astype(np.int64)
    return milliseconds / _MILLISECONDS_A_DAY + _DAY_NUMBER_OF_1970


def bar_of(stamp: float, feed: bt.DataBase, intraday: bool) -> float:
    """Return the local stamp that all feeds share for one bar: for daily bars, its midnight."""
    return local(stamp, feed) if intraday else local(stamp, feed) // 1


def feed_names(feeds: Sequence[bt.DataBase]) -> list[str]:
    """Name each feed; one without a name of its own is called after its place, as ``data0``."""
    names = [str(feed._name or "") for feed in feeds]
    return [
        name if name and name not in names[:place] else f"{name or 'data'}{place}"
        for place, name in enumerate(names)
    ]
