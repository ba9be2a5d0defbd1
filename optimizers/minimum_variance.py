"""MINV: least variance, ready to trade."""

from dataclasses import dataclass, field, replace
from typing import Any

from .estimators import LedoitWolf
from .limits import Limits
from .market import Market
from .objectives import MinimumRisk, Objective
from .risks.variance import MeanVariance


@dataclass(frozen=True, kw_only=True)
class MinimumVariance(MeanVariance):
    """The least of 2.5 times a year's shrunk variance plus the fee, fully invested.

    No weight is above four times an equal share, or 5% if that is more. One number for
    ``limits.upper`` replaces that cap; bounds by name replace it for those assets. Trade it with
    ``trim=False``, as it counts only the fees of its own trades.
    """

    covariance: Any = field(default_factory=LedoitWolf)
    objective: Objective | None = field(default_factory=lambda: MinimumRisk(omega=2.5))

    def limits_for(self, market: Market) -> Limits:
        count = min(len(market.assets), self.limits.max_assets or len(market.assets))
        upper, cap = self.limits.upper, max(4 / count, 0.05)
        if cap < 1 and (upper is None or isinstance(upper, dict)):
            upper = dict.fromkeys(market.assets, cap) | (upper or {})
        return replace(self.limits, upper=upper)
