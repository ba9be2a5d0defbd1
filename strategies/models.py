"""A strategy for each model. Their params are plain values, so ``optstrategy`` can sweep them."""

from dataclasses import fields
from typing import Any, ClassVar

from ..common.errors import InputError
from ..optimizers import (
    EqualWeight,
    FreeCashFlow,
    LedoitWolf,
    LiNg,
    MeanCDaR,
    MeanCVaR,
    MeanEVaR,
    MeanVariance,
    MinimumVariance,
    NoShortSales,
    RiskParity,
    TimeConsistent,
    WassersteinMeanVariance,
    WorstCaseCVaR,
)
from .base import RebalanceStrategy


class _ModelStrategy(RebalanceStrategy):
    """Builds ``model`` from the params that are named like its arguments and are not None."""

    model: ClassVar[Any]

    def make_optimizer(self) -> Any:
        if self.p.optimizer is not None:
            raise InputError("This strategy builds its own optimizer. Use RebalanceStrategy.")
        given = {item.name: getattr(self.p, item.name, None) for item in fields(self.model)}
        return self.model(**{name: value for name, value in given.items() if value is not None})


def _unset(*names: str) -> tuple[tuple[str, None], ...]:
    return tuple((name, None) for name in names)


class _MeanRiskStrategy(_ModelStrategy):
    params = _unset(
        "horizon",
        "target",
        "payback",
        "objective",
        "cash",
        "limits",
        "mean",
        "uncertainty",
        "solver",
        "amortize",
    )


class _PolicyStrategy(_ModelStrategy):
    params = (
        *_unset("horizon", "target", "target_variance", "risk_aversion", "mean"),
        ("leverage", 2.0),
    )


class EqualWeightStrategy(_ModelStrategy):
    """EW."""

    model = EqualWeight


class MeanVarianceStrategy(_MeanRiskStrategy):
    """SP-MV."""

    model = MeanVariance
    params = _unset("covariance")


class MeanCVaRStrategy(_MeanRiskStrategy):
    """SP-MC."""

    model = MeanCVaR
    params = _unset("beta")


class WorstCaseCVaRStrategy(_MeanRiskStrategy):
    """R-SP-MC."""

    model = WorstCaseCVaR
    params = _unset("beta", "scenarios", "seed")


class MultiPeriodMeanVarianceStrategy(MeanVarianceStrategy):
    """MP-MV."""

    params = (("horizon", 5),)


class MultiPeriodMeanCVaRStrategy(MeanCVaRStrategy):
    """MP-MC."""

    params = (("horizon", 5),)


class WassersteinMeanVarianceStrategy(_MeanRiskStrategy):
    """R-MP-MV."""

    model = WassersteinMeanVariance
    params = (("horizon", 5), *_unset("radius", "quantile", "seed", "covariance"))


class MinimumVarianceStrategy(MeanVarianceStrategy):
    """MINV."""

    model = MinimumVariance
    params = (("trim", False),)


class RiskParityStrategy(MeanVarianceStrategy):
    """RP. For budgets, give ``objective=RiskParity(budgets)``."""

    params = (("objective", RiskParity()), ("covariance", LedoitWolf()))


class MeanCDaRStrategy(MeanCVaRStrategy):
    """SP-CDAR."""

    model = MeanCDaR


class MeanEVaRStrategy(MeanCVaRStrategy):
    """SP-EVAR."""

    model = MeanEVaR


class LiNgStrategy(_PolicyStrategy):
    """LN, or LN-RISKY with ``cash=False``."""

    model = LiNg
    params = _unset("cash", "covariance")


class FreeCashFlowStrategy(_PolicyStrategy):
    """FCF."""

    model = FreeCashFlow
    params = _unset("covariance")


class NoShortSalesStrategy(_PolicyStrategy):
    """NS."""

    model = NoShortSales


class TimeConsistentStrategy(_PolicyStrategy):
    """TC, or TC-RISKY with ``cash=False``."""

    model = TimeConsistent
    params = _unset("cash", "covariance")
