"""What the broker that we find charges, lends and fills at."""

import math
from collections.abc import Sequence
from typing import Any

import backtrader as bt
import numpy as np

from ..common.errors import InputError
from .sizing import Account


class Venue:
    """Reads a strategy's broker, and sends it orders."""

    def __init__(self, strategy: Any, feeds: Sequence[Any], names: Sequence[str]) -> None:
        self.strategy, self.broker, self.feeds = strategy, strategy.broker, feeds
        if not isinstance(self.broker, bt.brokers.BackBroker):
            raise InputError("meanrisk sizes orders for Backtrader's simulated broker only.")
        self.schemes = [self.broker.getcommissioninfo(feed) for feed in feeds]
        for name, scheme in zip(names, self.schemes, strict=True):
            if not scheme.stocklike or scheme.p.mult != 1:
                raise InputError(
                    f"The commission scheme for '{name}' keeps futures accounts. Pass "
                    "stocklike=True, or use ProportionalCommission."
                )
        self._rates = _proportional_rates(self.schemes)
        self._gearing = np.array([scheme.get_leverage() for scheme in self.schemes])
        ours = {id(feed) for feed in feeds}
        self._others = [feed for feed in strategy.datas if id(feed) not in ours]
        self._elsewhere = 0.0
        self._patches: list[tuple[Any, str, Any]] = []

    @property
    def fills_at_close(self) -> bool:
        return bool(self.broker.p.coc)

    @property
    def leverage(self) -> float | None:
        return getattr(self.broker.p, "leverage", None)

    def annual_rate(self) -> float:
        return self.broker.annual_rate() if hasattr(self.broker, "annual_rate") else 0.0

    def shares(self) -> np.ndarray:
        # Asking the broker for a position would create it, and have it valued at an unborn price.
        positions = map(self.broker.positions.get, self.feeds)
        return np.array([0.0 if held is None else held.size for held in positions], dtype=float)

    def account(self, prices: np.ndarray) -> Account:
        """Return the account at ``prices``, which may be NaN for assets that have none yet."""
        prices, shares = np.where(prices == prices, prices, 1.0), self.shares()
        cash, credit = self.broker.getcash(), getattr(self.broker, "credit", float)()
        if not self.broker.p.shortcash and shares.min() < 0:
            raise InputError("Short sales need a broker with shortcash=True, the default.")
        if self._gearing.max() > 1:
            # Such a scheme lends part of each purchase without showing it as negative cash.
            for place in np.flatnonzero(shares > 0).tolist():
                paid = shares[place] * self.broker.positions[self.feeds[place]].price
                cash -= paid * (1 - 1 / self._gearing[place])
            credit += (self._gearing.min() - 1) * max(cash + shares @ prices, 0.0)
        slippage = self._slippage(prices)
        rates = self._rates
        if rates is None:
            typical = max(cash + shares @ prices, 1.0) / len(prices)
            rates = np.minimum(self._fees(typical / prices, prices) / typical, 0.25)

        def outlay(sizes: np.ndarray) -> np.ndarray:
            fills = prices * (1.0 + np.sign(sizes) * slippage)
            return sizes * fills + self._fees(sizes, fills)

        cost = rates + slippage * (1 + rates)
        return Account(cash, shares, prices, cost, outlay, credit, self._elsewhere)

    def value_others(self) -> None:
        """Note what the positions in feeds that we do not trade are worth at this close."""
        held = [feed for feed in self._others if self.broker.positions.get(feed)]
        value = sum(self.broker.getvalue([feed]) for feed in held)
        self._elsewhere = value if value == value else self._elsewhere

    def _slippage(self, prices: np.ndarray) -> np.ndarray:
        """Return the most that a fill can lose, as a share of its price."""
        settings = self.broker.p
        if not settings.slip_open:
            return np.zeros(len(prices))
        return settings.slip_perc + (0.0 if settings.slip_perc else settings.slip_fixed) / prices

    def _fees(self, sizes: np.ndarray, prices: np.ndarray) -> np.ndarray:
        if self._rates is not None:
            return self._rates * np.abs(sizes) * prices
        orders = zip(self.schemes, sizes.tolist(), prices.tolist(), strict=True)
        return np.array(
            [s.getcommission(size, price) if size else 0.0 for s, size, price in orders]
        )

    def open_of(self, place: int) -> float:
        """Return the current bar's open, or NaN if the feed has none."""
        feed = self.feeds[place]
        known = getattr(feed, "known_opens", None)
        if known is not None and not known[feed.stamps.searchsorted(feed.datetime[0] - 1e-8)]:
            return math.nan
        return feed.open[0] if feed.open[0] > 0 else math.nan

    def send(self, place: int, shares: float, price: float, settle: bool = False) -> Any:
        """Send a market order; with ``settle``, one that is booked at ``price`` without a bar."""
        feed = self.feeds[place]
        method = self.strategy.buy if shares > 0 else self.strategy.sell
        if settle:
            kind = bt.Order.Historical
            now = max(other.datetime[0] for other in self.feeds if len(other))
            return method(feed, abs(shares), price, exectype=kind, histnotify=True, settled=now)
        order = method(feed, abs(shares), price)
        order.data, order.owner = feed, self.strategy  # spares Backtrader many slow look-ups
        if not self.fills_at_close:
            # It was decided at the last close and only sized now: let it fill on this bar's open.
            order.created.dt -= 1e-6
        return order

    def prepare_fill(self, order: Any) -> None:
        """Keep the broker from filling ``order`` at a price that is missing or from a later bar.

        Backtrader clips slippage to the high and low of the bar on which it books a fill. For a
        fill at the close that is the next bar, and some feeds have no high or low at all.
        """
        feed = order.p.data
        if not self.fills_at_close:
            self._patch(feed, "tick_open", order.created.price)
        if self.broker.p.slip_perc or self.broker.p.slip_fixed:
            ranged = getattr(feed, "has_range", True) and feed.high[0] >= feed.low[0]
            if self.fills_at_close or not ranged:
                self._patch(feed, "tick_high", math.inf)
                self._patch(feed, "tick_low", 0.0)

    def redate(self, order: Any) -> None:
        """Date a settlement by the bar on which it was decided, not by the feed's last."""
        if order.exectype == bt.Order.Historical:
            for fill in order.executed.exbits:
                fill.dt = order.info["settled"]

    def cover_gaps(self, closes: np.ndarray) -> None:
        """Show the broker the last close where a bar's is NaN, which would spoil its value."""
        for place, feed in enumerate(self.feeds):
            line = feed.lines.close
            if line.lencount and line[0] != line[0] and closes[place] == closes[place]:
                line[0] = float(closes[place])
                self._patches.append((line, "", math.nan))

    def restore(self) -> None:
        """Give the feeds back what ``prepare_fill`` and ``cover_gaps`` changed."""
        while self._patches:
            owner, name, value = self._patches.pop()
            if name:
                setattr(owner, name, value)
            else:
                owner[0] = value

    def _patch(self, feed: Any, name: str, value: float) -> None:
        self._patches.append((feed, name, feed.__dict__.get(name)))
        setattr(feed, name, value)


def _proportional_rates(schemes: Sequence[Any]) -> np.ndarray | None:
    """Return each scheme's rate, or None if any charges something other than a share of value."""
    base = bt.CommInfoBase
    for scheme in schemes:
        kind = type(scheme)
        plain = kind._getcommission is base._getcommission
        if not (plain and kind.getcommission is base.getcommission):
            return None
        if scheme._commtype != base.COMM_PERC:
            return None
    return np.array([scheme.p.commission for scheme in schemes], dtype=float)
