"""Where a real broker would have called for more money. The simulated one never does."""

import numpy as np

from ...common.kinds import Kind
from .venue import Venue

_LONG, _SHORT = 0.25, 0.30  # the least equity that US brokers must ask for, per unit of position


class MarginWatch:
    """Warns each time that an account which borrows or sells short falls below its margin."""

    def __init__(self, venue: Venue) -> None:
        self._venue = venue
        self._is_geared = self._is_called = False

    def watch(self, target: np.ndarray) -> None:
        self._is_geared |= bool(target.min() < 0 or target.sum() > 1 + 1e-6)

    def check(self) -> None:
        if not self._is_geared:
            return
        account = self._venue.account(self._venue.history.closes)
        values = account.shares * account.prices
        needed = float(np.maximum(_LONG * values, -_SHORT * values).sum())
        was_called, self._is_called = self._is_called, needed > max(account.wealth, 0.0)
        if self._is_called and not was_called:
            gross = float(np.abs(values).sum())
            message = (
                f"Equity is {account.wealth / gross // 1e-3 * 1e-3:.1%} of the positions, under "
                f"the {needed / gross:.0%} that brokers require. A real one would have called for "
                "money or sold, and this run goes on as if not. Borrow less, or trade more often."
            )
            self._venue.journal.note(Kind.MARGIN_CALL, message)
