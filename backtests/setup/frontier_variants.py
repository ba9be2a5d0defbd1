"""Which of a model's frontiers to trace: with and without cash, short sales and fees."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import product

from ...common.fields import documented
from ...common.options import SWITCHES, Tracing
from ...optimizers import Limits, MeanRisk


@documented
@dataclass(frozen=True, kw_only=True)
class Variants(Tracing):
    """Which of a model's frontiers to trace. A dynamic policy heeds none of the switches.

    A model that sets ``cash`` keeps it. With short sales, one that has no leverage limit gets the
    run's. Fees are those of buying each portfolio from cash.

    A model that sets ``cash`` keeps it unless ``cash_asset`` is given. Its own lower bounds hold
    with short sales too, and without a cap on leverage it gets the run's. A dynamic policy heeds no
    switch.
    """

    @property
    def charged(self) -> tuple[bool, ...]:
        return SWITCHES[self.fees]

    def of(self, model: MeanRisk, leverage: float) -> list[tuple[MeanRisk, bool]]:
        """Return each variant of a ``model`` at the run's ``leverage``, and if it pays fees."""
        if self.cash_asset is not None:
            cash = SWITCHES[self.cash_asset]
        elif model.limits.max_cash == 0:
            cash = (False,)
        else:
            cash = SWITCHES["both"] if model.cash is None else (bool(model.cash),)
        limits = [model.limits]
        if self.short_sales is not None:
            limits = [_shorting(model.limits, on, leverage) for on in SWITCHES[self.short_sales]]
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
    lower = limits.lower
    if isinstance(lower, Mapping):
        lower = {asset: max(bound, 0.0) for asset, bound in lower.items()}
    elif lower is not None:
        lower = max(lower, 0.0)
    return replace(limits, short=False, lower=lower)
