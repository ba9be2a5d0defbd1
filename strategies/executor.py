"""Sends the orders that reach a target, and reports whatever did not fill."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..common.notices import Notice
from .history import History
from .journal import Journal
from .sizing import OrderRules, size_orders
from .venue import Venue


class Executor:
    """Holds a target until every asset in it has had a price to trade on."""

    def __init__(self, venue: Venue, history: History, rules: OrderRules, journal: Journal) -> None:
        self.venue, self.history, self.rules, self.journal = venue, history, rules, journal
        self._sent: list[tuple[str, Any]] = []
        self._target: tuple[np.ndarray, np.ndarray] | None = None
        self._awaited: np.ndarray | None = None
        self._settling = np.zeros(len(history.names), dtype=bool)
        self._said: set[tuple[str, str]] = set()
        self._bar = history.bar
        self._names = history.names.tolist()
        self._exact = rules == OrderRules()

    def note(self, kind: str, message: str, once: bool = False) -> None:
        """Record a notice under the bar being traded; with ``once``, not if it is a repeat."""
        if not (once and (kind, message) in self._said):
            if once:
                self._said.add((kind, message))
            bar = max(self._bar, self.history.bar)
            date = self.history.calendar.date(bar) if bar else None
            self.journal.notices.append(Notice(kind, message, date))

    def aim(self, weights: np.ndarray, assets: np.ndarray) -> None:
        """Trade the ``assets`` (a mask) to ``weights`` at the next price that the broker gives."""
        if self._target is not None:
            assets = assets | self._target[1]
        self._target, self._awaited = (weights, assets), None

    def drop_target(self) -> None:
        self._target = None

    def at_close(self) -> None:
        if self._target is not None and self.venue.fills_at_close:
            self._trade(self.history.bar, self.history.closes, self.history.quoted)

    def before_broker(self) -> None:
        """Size the orders for this bar's open, if that is where the broker fills."""
        history, venue = self.history, self.venue
        if self._target is not None and not venue.fills_at_close:
            calendar = history.calendar
            bars = np.array([calendar.bar(feed) for feed in venue.feeds])
            if calendar.is_complete(bar := float(bars.max())) and bar > self._decided():
                self._trade(bar, *self._opens(bars == bar))
        for _, order in self._sent:
            venue.prepare_fill(order)
        venue.cover_gaps(history.closes)
        self._settling[:] = False

    def _decided(self) -> float:
        """Return the last bar whose close the strategy has seen in full."""
        return self.history.bar if self.history.complete else self.history.bar - 1e-7

    def _opens(self, ticked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        prices, quoted = self.history.closes.copy(), np.zeros(len(ticked), dtype=bool)
        for place in np.flatnonzero(ticked).tolist():
            close, price = self.venue.feeds[place].close[0], self.venue.open_of(place)
            if close == close:
                if price != price:
                    name, price = self.history.names[place], close
                    message = f"'{name}' has bars without an open; orders fill at their close."
                    self.note("no open", message, once=True)
                prices[place], quoted[place] = price, True
        return prices, quoted

    def settle(self, assets: np.ndarray) -> None:
        """Close the positions in ``assets`` (a mask) at their last price."""
        shares = self.venue.shares() * (assets & ~self._settling)
        self._settling |= assets
        self._send(self.history.bar, -shares, self.history.closes, settle=True)
        if self._target is not None:
            self._target = (self._target[0] * ~assets, self._target[1] & ~assets)

    def _trade(self, bar: float, prices: np.ndarray, quoted: np.ndarray) -> None:
        assert self._target is not None
        weights, wanted = self._target
        if self._awaited is not None and not (self._awaited & quoted).any():
            return
        self._bar = bar
        account = self.venue.account(prices)
        if account.wealth <= 0:
            return
        if self._settling.any():
            sold = account.shares * self._settling
            cash = account.cash - account.outlay(-sold).sum()
            account = replace(account, cash=cash, shares=account.shares - sold)
        sizes = size_orders(account, weights, wanted & quoted, self.rules)
        self._send(bar, sizes.shares, account.prices)

        self._awaited = awaited = wanted & ~quoted & ((weights != 0) | (account.shares != 0))
        if awaited.any():
            names = ", ".join(self.history.names[awaited])
            self.note("order deferred", f"No price on this bar for {names}.")
        else:
            self._target = None
        for name in self.history.names[sizes.too_dear] if sizes.too_dear.any() else ():
            message = f"The amount planned for '{name}' does not buy one whole share."
            self.note("under one share", message, once=True)
        # Rounding and bands trim purchases a little as a matter of course.
        exact = self._exact and (wanted | ~quoted).all()
        if sizes.cut > (1e-6 if exact else 0.01) * account.wealth:
            share = sizes.cut / account.wealth
            self.note("purchases cut", f"Cash was short of the target by {share:.2%} of wealth.")

    def _send(
        self, bar: float, shares: np.ndarray, prices: np.ndarray, settle: bool = False
    ) -> None:
        """Send sales first, so that their proceeds pay for the purchases."""
        date, names = self.history.calendar.date(bar), self._names
        for place in [*np.flatnonzero(shares < 0).tolist(), *np.flatnonzero(shares > 0).tolist()]:
            size, price = float(shares[place]), float(prices[place])
            self._sent.append((names[place], self.venue.send(place, size, price, settle)))
            self.journal.orders.append((date, names[place], size, price))

    def after_broker(self) -> None:
        """Report what the broker did not fill in full, and withdraw it before prices go stale."""
        self.venue.restore()
        self.venue.value_others()
        for name, order in self._sent:
            self.venue.redate(order)
            if order.status != order.Completed:
                fate = "withdrawn" if order.alive() else order.getstatusname()
                self.venue.broker.cancel(order)
                left = f"{order.executed.remsize:+.6g} shares of '{name}'"
                self.note("order not filled", f"The broker did not fill {left} ({fate}).")
        self._sent.clear()
