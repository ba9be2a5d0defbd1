"""Reading a Backtrader account without disturbing it."""

import math
from collections import defaultdict, deque
from typing import Any, cast

import backtrader as bt


def last_close(feed: bt.DataBase) -> float:
    """Return the latest close that is a number, or NaN if the feed has had none yet."""
    for ago in range(min(len(feed), len(feed.close.array))):
        price = feed.close[-ago]
        if price == price:
            return price
    return math.nan


def multiplier(broker: bt.BackBroker, feed: bt.DataBase) -> float:
    """Return the currency amount of one point of price: 1, except for futures."""
    scheme = broker.getcommissioninfo(feed)
    return 1.0 if scheme.stocklike else scheme.p.mult


def account_value(broker: bt.BackBroker) -> float:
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


class Additions(deque[float]):
    """Stands in for a broker's queue of ``add_cash`` amounts, and lists those that it books."""

    def __init__(self, broker: bt.BackBroker) -> None:
        super().__init__(getattr(broker, "_cash_addition", ()))
        self._broker = broker
        self._booked: list[float] = []
        self._valued = 0
        self._value_before: float | None = None

    def popleft(self) -> float:
        if self._broker._value is not self._value_before:
            self._valued, self._value_before = len(self._booked), self._broker._value
        self._booked.append(super().popleft())
        return self._booked[-1]

    def since(self, count: int) -> list[float]:
        """Return the amounts after the first ``count`` that are part of ``account_value``.

        Asking for one feed's value books the queue as well, but leaves the account's value stale.
        """
        if len(self._booked) == count:
            return []
        value = self._broker._value
        stale = value is self._value_before and value == value
        return self._booked[count : self._valued if stale else None]

    def __reduce__(self) -> Any:
        return deque, (list(self),)


class Interest(dict[Any, float]):
    """Stands in for a broker's interest by feed, which it adds to a closing fill's commission.

    Attributes:
        charged: Each amount as it was taken from cash.
        settled: By feed and its bar's number, what went into a commission.
    """

    def __init__(self, broker: bt.BackBroker) -> None:
        super().__init__(getattr(broker, "d_credit", {}))
        self.charged: list[float] = []
        self.settled: dict[tuple[int, int], float] = {}

    def __missing__(self, feed: bt.DataBase) -> float:
        return 0.0

    def __setitem__(self, feed: bt.DataBase, total: float) -> None:
        if total != self[feed]:
            self.charged.append(total - self[feed])
            super().__setitem__(feed, total)

    def pop(self, feed: Any, default: Any = 0.0) -> Any:
        if total := super().pop(feed, default):
            self.settled[id(feed), len(feed)] = total
        return total

    def __reduce__(self) -> Any:
        return defaultdict, (float, dict(self))


def watch(broker: bt.BackBroker) -> tuple[Additions, Interest]:
    """Put both stand-ins into a broker, which works on as before, unless they are there."""
    if not isinstance(getattr(broker, "_cash_addition", None), Additions):
        broker._cash_addition, broker.d_credit = Additions(broker), Interest(broker)
    return cast(Additions, broker._cash_addition), cast(Interest, broker.d_credit)
