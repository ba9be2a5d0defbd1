"""A strategy for each model. Their params are plain values, so ``optstrategy`` can sweep them."""

from typing import ClassVar

from ..common.errors import InputError
from ..common.fields import declared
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
from ..optimizers.wrappers import OptimizerLike
from .base import RebalanceStrategy


class _ModelStrategy(RebalanceStrategy):
    """Builds ``model`` from the params that are named like its arguments and are not None."""

    model: ClassVar[type]

    def __init_subclass__(cls) -> None:
        if cls.__module__ == __name__ and cls.__doc__:
            own = [
                base.__doc__ for base in cls.model.__mro__ if "__dataclass_fields__" in vars(base)
            ]
            cls.__doc__ += "\n\n".join([" Its params are also those of its model:", *map(str, own)])

    def make_optimizer(self) -> OptimizerLike:
        if self.p.optimizer is not None:
            raise InputError("This strategy builds its own optimizer. Use RebalanceStrategy.")
        given = {name: getattr(self.p, name, None) for name in declared(self.model)}
        return self.model(**{name: value for name, value in given.items() if value is not None})


def _of(model: type, **defaults: object) -> tuple[type, tuple[tuple[str, object], ...]]:
    """Return a strategy's model, and a param for each of that model's arguments."""
    return model, tuple((dict.fromkeys(declared(model)) | defaults).items())


class EqualWeightStrategy(_ModelStrategy):
    """EW."""

    model, params = _of(EqualWeight)


class MeanVarianceStrategy(_ModelStrategy):
    """SP-MV."""

    model, params = _of(MeanVariance)


class MeanCVaRStrategy(_ModelStrategy):
    """SP-MC."""

    model, params = _of(MeanCVaR)


class WorstCaseCVaRStrategy(_ModelStrategy):
    """R-SP-MC."""

    model, params = _of(WorstCaseCVaR)


class MultiPeriodMeanVarianceStrategy(MeanVarianceStrategy):
    """MP-MV."""

    model, params = _of(MeanVariance, horizon=5)


class MultiPeriodMeanCVaRStrategy(MeanCVaRStrategy):
    """MP-MC."""

    model, params = _of(MeanCVaR, horizon=5)


class WassersteinMeanVarianceStrategy(_ModelStrategy):
    """R-MP-MV."""

    model, params = _of(WassersteinMeanVariance, horizon=5)


class MinimumVarianceStrategy(MeanVarianceStrategy):
    """MINV."""

    model, params = _of(MinimumVariance, trim=False)


class RiskParityStrategy(MeanVarianceStrategy):
    """RP. For budgets, give ``objective=RiskParity(budgets)``."""

    model, params = _of(MeanVariance, objective=RiskParity(), covariance=LedoitWolf())


class MeanCDaRStrategy(MeanCVaRStrategy):
    """SP-CDAR."""

    model, params = _of(MeanCDaR)


class MeanEVaRStrategy(MeanCVaRStrategy):
    """SP-EVAR."""

    model, params = _of(MeanEVaR)


class LiNgStrategy(_ModelStrategy):
    """LN, or LN-RISKY with ``cash=False``."""

    model, params = _of(LiNg, leverage=2.0)


class FreeCashFlowStrategy(_ModelStrategy):
    """FCF."""

    model, params = _of(FreeCashFlow, leverage=2.0)


class NoShortSalesStrategy(_ModelStrategy):
    """NS."""

    model, params = _of(NoShortSales, leverage=2.0)


class TimeConsistentStrategy(_ModelStrategy):
    """TC, or TC-RISKY with ``cash=False``."""

    model, params = _of(TimeConsistent, leverage=2.0)
