"""An account as order sizing sees it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...optimizers.costs import CostModel

ROUNDING = 1e-12  # the share of wealth within which two sums of money are the same


@dataclass(frozen=True, eq=False)
class Account:
    """An account at the prices on which its orders will fill.

    Attributes:
        model: The broker's costs, as far as they are known.
        rates: The fee and slippage per unit traded.
        costs: From the shares of each order to all that it costs, slippage at its worst.
        is_proportional: Whether those costs are just ``rates`` times the orders' values.
        credit: The most that may be borrowed.
        elsewhere: The value of positions in other feeds.
    """

    cash: float
    shares: np.ndarray
    prices: np.ndarray
    model: CostModel
    rates: np.ndarray
    costs: Callable[[np.ndarray], np.ndarray]
    is_proportional: bool
    credit: float = 0.0
    elsewhere: float = 0.0

    @cached_property
    def wealth(self) -> float:
        return self.cash + self.elsewhere + float(self.shares @ self.prices)

    def outlay(self, shares: np.ndarray) -> np.ndarray:
        """Return the cash that each order takes; a sale's is negative."""
        return shares * self.prices + self.costs(shares)
