"""Reading a Backtrader account without disturbing it."""

import math
from typing import Any


def last_close(feed: Any) -> float:
    """Return the latest close that is a number, or NaN if the feed has had none yet."""
    for ago in range(min(len(feed), len(feed.close.array))):
        price = feed.close[-ago]
        if price == price:
            return price
    return math.nan


def multiplier(broker: Any, feed: Any) -> float:
    """Return the currency amount of one point of price: 1, except for futures."""
    scheme = broker.getcommissioninfo(feed)
    return 1.0 if scheme.stocklike else scheme.p.mult


def account_value(broker: Any) -> float:
    """Return the broker's value. Where a NaN close has spoilt it, use the latest real closes."""
    value = broker.getvalue()
    if value == value:
        return value
    value = broker.getcash()
    for feed, position in broker.positions.items():
        if position.size:
            scheme, price = broker.getcommissioninfo(feed), last_close(feed)
            worth = scheme.getvaluesize(position.size, price)
            gain = scheme.profitandloss(position.size, position.price, price)
            value += (worth - gain) / scheme.get_leverage() + gain if worth > 0 else worth
    return value
