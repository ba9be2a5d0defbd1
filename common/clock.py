"""Names and local dates of Backtrader's feeds, whose time stamps are UTC day numbers."""

from collections.abc import Sequence
from datetime import timedelta

import backtrader as bt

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
