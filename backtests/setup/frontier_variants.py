"""Which of a model's frontiers to trace: with and without cash, short sales and fees."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from ...common.errors import InputError, unknown
from ...optimizers import Limits, MeanRisk
from ...optimizers.frontiers.trace import POINTS, check_points
from ...optimizers.market import number

_CHOICES = {"without": (False,), "with": (True,), "both": (False, True)}


@dataclass(frozen=True, kw_only=True)
class Variants:
    """Each switch is "with", "without" or "both". A dynamic policy heeds none of them.

    Attributes:
        cash_asset: By default both, unless the model itself sets ``cash``.
        short_sales: By default as the model says. With them, a model that has no leverage limit
            gets the run's.
        fees: Whether returns bear the run's cost of buying each portfolio from cash.
        payback: The number of bars over which that fee is spread; by default the model's own, or
            else a year.
        points: How many each frontier has.
    """

    cash_asset: str | None = None
    short_sales: str | None = None
    fees: str = "without"
    payback: float | None = None
    points: int = POINTS

    def __post_init__(self) -> None:
        for name in ("cash_asset", "short_sales", "fees"):
            value = getattr(self, name)
            if value not in _CHOICES and (value is not None or name == "fees"):
                raise unknown(f"value of --{name.replace('_', '-')}:", value, _CHOICES)
        if self.payback is not None and number(self.payback, "payback") <= 0:
            raise InputError(f"payback must be a positive number of bars, not {self.payback}.")
        check_points(self.points)

    @property
    def charged(self) -> tuple[bool, ...]:
        return _CHOICES[self.fees]

    def of(self, model: MeanRisk, leverage: float) -> list[tuple[MeanRisk, bool]]:
        """Return each variant of a model, and whether it pays fees."""
        if self.cash_asset is not None:
            cash = _CHOICES[self.cash_asset]
        elif model.limits.max_cash == 0:
            cash = (False,)
        else:
            cash = _CHOICES["both"] if model.cash is None else (bool(model.cash),)
        limits = [model.limits]
        if self.short_sales is not None:
            limits = [_shorting(model.limits, on, leverage) for on in _CHOICES[self.short_sales]]
        variants = {}
        for fees, bounds, held in product(self.charged, limits, cash):
            variant = replace(model, cash=held, limits=bounds)
            variants[has_cash(variant), sells_short(variant), fees] = (variant, fees)
        return list(variants.values())


def has_cash(model: MeanRisk) -> bool:
    return model.cash is not False and model.limits.max_cash != 0


def sells_short(model: MeanRisk) -> bool:
    lower: Any = model.limits.lower
    if isinstance(lower, Mapping):
        return model.limits.short or min(lower.values(), default=0) < 0
    return model.limits.short if lower is None else lower < 0


def _shorting(limits: Limits, allowed: bool, leverage: float) -> Limits:
    if allowed:
        own = limits.leverage
        return replace(limits, short=True, leverage=leverage if own is None else own)
    lower: Any = limits.lower
    if isinstance(lower, Mapping):
        lower = {asset: max(bound, 0.0) for asset, bound in lower.items()}
    elif lower is not None:
        lower = max(lower, 0.0)
    return replace(limits, short=False, lower=lower)
