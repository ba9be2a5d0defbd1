"""Which of a model's frontiers to trace: with and without cash, short sales and fees."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Annotated, Any

from ...common.fields import Checked
from ...common.units import PAYBACK, Choice
from ...optimizers import Limits, MeanRisk
from ...optimizers.frontiers.trace import POINT_COUNT, POINTS

_CHOICES = {"without": (False,), "with": (True,), "both": (False, True)}


@dataclass(frozen=True, kw_only=True)
class Variants(Checked):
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

    cash_asset: Annotated[str | None, Choice(_CHOICES, "value of --cash-asset:")] = None
    short_sales: Annotated[str | None, Choice(_CHOICES, "value of --short-sales:")] = None
    fees: Annotated[str, Choice(_CHOICES, "value of --fees:")] = "without"
    payback: Annotated[float | None, PAYBACK] = None
    points: Annotated[int, POINT_COUNT] = POINTS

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
            variants[has_cash(variant), variant.limits.sells_short, fees] = (variant, fees)
        return list(variants.values())


def has_cash(model: MeanRisk) -> bool:
    return model.cash is not False and model.limits.max_cash != 0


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
