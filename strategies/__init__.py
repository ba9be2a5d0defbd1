"""Backtrader strategies, order sizing, the commission and the broker."""

from .base import RebalanceStrategy
from .broker import RiskFreeBroker
from .commission import Commission, ProportionalCommission
from .models import (
    EqualWeightStrategy,
    FreeCashFlowStrategy,
    LiNgStrategy,
    MeanCVaRStrategy,
    MeanVarianceStrategy,
    MultiPeriodMeanCVaRStrategy,
    MultiPeriodMeanVarianceStrategy,
    NoShortSalesStrategy,
    TimeConsistentStrategy,
    WassersteinMeanVarianceStrategy,
    WorstCaseCVaRStrategy,
)
from .rebalancer import Rebalancer
from .trading.sizing import OrderRules

__all__ = [
    "Commission",
    "EqualWeightStrategy",
    "FreeCashFlowStrategy",
    "LiNgStrategy",
    "MeanCVaRStrategy",
    "MeanVarianceStrategy",
    "MultiPeriodMeanCVaRStrategy",
    "MultiPeriodMeanVarianceStrategy",
    "NoShortSalesStrategy",
    "OrderRules",
    "ProportionalCommission",
    "RebalanceStrategy",
    "Rebalancer",
    "RiskFreeBroker",
    "TimeConsistentStrategy",
    "WassersteinMeanVarianceStrategy",
    "WorstCaseCVaRStrategy",
]
