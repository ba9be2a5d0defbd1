"""The one cost model, which the ledger, the order sizing and the optimizer share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

Floats = float | np.ndarray
# One number for all assets, one for each in order, or some by name.
ByAsset = float | Sequence[float] | np.ndarray | pd.Series | Mapping[Any, float]


@dataclass(frozen=True, eq=False)
class CostModel:
    """What trading and holding cost. Each field is one number, or one for each asset.

    An order for ``q`` shares worth ``v`` pays the commission
    ``max(rate |v| + share_fee |q| + order_fee, min_fee)`` and the impact ``impact |v| ** 1.5``.
    A short position worth ``v`` pays ``short_fee |v|`` from one bar to the next.

    ``share_fee``, ``order_fee`` and ``min_fee`` are in the account's currency. An optimizer plans
    from a wealth of 1, so its ``cost`` may be a model in those units with only ``rate``, ``impact``
    and ``short_fee``: see ``convex``.
    """

    rate: Floats = 0.0
    share_fee: Floats = 0.0
    order_fee: Floats = 0.0
    min_fee: Floats = 0.0
    impact: Floats = 0.0
    short_fee: Floats = 0.0

    @property
    def is_proportional(self) -> bool:
        """Whether an order costs a share of its value and nothing else."""
        return not any(map(np.any, (self.share_fee, self.order_fee, self.min_fee, self.impact)))

    def commission(self, shares: Floats, prices: Floats) -> np.ndarray:
        fee = np.abs(shares) * (self.rate * prices + self.share_fee) + self.order_fee
        return np.maximum(fee, self.min_fee) * (shares != 0)

    def commission_by_kind(self, shares: Floats, prices: Floats) -> dict[str, Any]:
        """Return the parts of the commission on orders for ``shares`` at ``prices``."""
        parts = {
            "commission": self.rate * np.abs(shares) * prices,
            "share fees": self.share_fee * np.abs(shares),
            "order fees": self.order_fee * (shares != 0),
        }
        top_up = np.maximum(self.min_fee - sum(parts.values()), 0.0) * (shares != 0)
        return {**parts, "minimum fees": top_up}

    def market_impact(self, values: Floats) -> np.ndarray:
        return self.impact * np.abs(values) ** 1.5

    def stock_loan(self, values: Floats) -> np.ndarray:
        """Return the fee for holding positions worth ``values`` over one bar."""
        return self.short_fee * np.maximum(-values, 0.0)

    def convex(self, prices: Floats, wealth: float) -> "CostModel":
        """Return the part that an optimizer can weigh, for amounts that are shares of ``wealth``.

        A fee by share counts at today's ``prices``. Fees by order and minimum fees are not convex,
        and are left out.
        """
        return CostModel(
            rate=self.rate + self.share_fee / prices,
            impact=self.impact * wealth**0.5,
            short_fee=self.short_fee,
        )
