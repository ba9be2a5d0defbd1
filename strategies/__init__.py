"""Backtrader strategies, order sizing, the commission and the broker."""

from .base import RebalanceStrategy
from .broker import RiskFreeBroker
from .commission import ProportionalCommission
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
from .sizing import OrderRules

__all__ = [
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
