"""Any optimizer, scaled down in wild markets."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd

from ..common.errors import InputError, MeanRiskError
from ..common.notices import Notice
from ..common.rates import Years
from .estimators import estimate_mean
from .estimators.decay import check_halflife, halflife_in_bars
from .fixed import CustomWeights, EqualWeight, GivenWeights, as_optimizer
from .ledger import follow
from .limits import Limits
from .market import Market, by_asset, number, read_market
from .mean_risk import MeanRisk
from .plan import Optimizer, Plan

_A_MONTH, _FEWEST_BARS = Years(1 / 12), 3.0
_BLIND = (CustomWeights, EqualWeight, GivenWeights)  # to what is held
_DUST = 1e-7  # a share of wealth that is a solver's rounding


@dataclass(frozen=True)
class VolatilityTarget:
    """An optimizer's weights times ``target / recent volatility``, at most 1. The rest is cash.

    Both volatilities are those of the planned portfolio. The optimizer's limits hold for its own
    part of the account, before the scaling.

    Attributes:
        optimizer: Anything with ``plan``, a function from returns to weights, an estimator, or
            weights.
        target: A standard deviation per bar. By default it is that of the whole window.
        annual_target: In place of ``target``, a standard deviation a year, such as 0.1.
        halflife: Of the recent volatility, in bars or ``Years``. By default it is a month, or
            three bars if that is longer.
        strength: How much of the cut is made: 0.5 goes half of the way.
    """

    optimizer: Any
    target: float | None = None
    _: KW_ONLY
    annual_target: float | None = None
    halflife: float | None = None
    strength: float = 1.0

    def __post_init__(self) -> None:
        as_optimizer(self.optimizer)
        if self.target is not None and self.annual_target is not None:
            raise InputError("Give a target per bar or an annual_target, not both.")
        for name, value in (("target", self.target), ("annual_target", self.annual_target)):
            if value is not None and not 0 < number(value, name) <= 1:
                raise InputError(f"{name} is {value}. Give a fraction above zero: 0.1 for 10%.")
        if self.halflife is not None:
            check_halflife(self.halflife)
        if not 0 <= number(self.strength, "strength") <= 1:
            raise InputError(f"strength must be from 0 to 1, not {self.strength}.")

    @cached_property
    def _inner(self) -> Any:
        return as_optimizer(self.optimizer)

    @property
    def takes_cost_model(self) -> bool:
        return getattr(self._inner, "takes_cost_model", False)

    @property
    def replan_dates(self) -> list[Any]:
        """The dates on which given weights change."""
        return getattr(self._inner, "replan_dates", [])

    def check_assets(self, assets: Collection[Any]) -> None:
        if hasattr(self._inner, "check_assets"):
            self._inner.check_assets(assets)

    def without(self, absent: Collection[Any]) -> Self:
        if not hasattr(self._inner, "without"):
            return self
        return replace(self, optimizer=self._inner.without(absent))

    def plan(
        self, returns: Any, holdings: Any = None, risk_free: float = 0.0, cost: Any = 0.01
    ) -> Plan:
        """Return the scaled plan. ``diagnostics`` has the ``scale`` and the ``unscaled`` plan."""
        market = read_market(returns, holdings, risk_free, cost)
        share = self._share(returns, market)
        holdings = pd.Series((market.widen(market.holdings) + market.exits) / share, market.columns)
        inner = self._inner.plan(returns, holdings, risk_free, cost)
        weights = _weights(inner, market)
        scale = float(self._scales(market, weights[0])[-1])
        untouched = scale == share == 1 and isinstance(inner, Plan)
        plan = inner if untouched else _scaled(inner, weights, scale, market)
        return replace(
            plan,
            notices=(*plan.notices, *self._doubts(market), *self._broken(market, plan, scale)),
            diagnostics={**plan.diagnostics, "scale": scale, "unscaled": inner},
        )

    def _scales(self, market: Market, weights: np.ndarray) -> np.ndarray:
        """Return the scale that these weights would have had after each bar of the window."""
        gains = market.rows @ weights
        squares = pd.Series((gains - gains.mean()) ** 2)
        usual = max(market.bars(_A_MONTH), _FEWEST_BARS)
        halflife = usual if self.halflife is None else halflife_in_bars(self.halflife, market)
        recent = np.sqrt(squares.ewm(halflife=halflife).mean().to_numpy())
        target = self.target or float(squares.mean()) ** 0.5
        if self.annual_target:
            target = self.annual_target / market.bars_per_year**0.5
        wild = recent > target * (1 + 1e-9) + 1e-14
        scales = np.divide(target, recent, out=np.ones(len(recent)), where=wild)
        return 1 - self.strength * (1 - scales)

    def _share(self, returns: Any, market: Market) -> float:
        """Return the part of the account that the optimizer is to take for its whole.

        Shown the cash that an earlier scale set aside, one that weighs fees would spend it on
        trades that the scale then undoes. No plan knows the earlier ones, so that scale is
        inferred: what is invested over what the optimizer would invest, which may take a second
        plan, but no less than any scale in the window.
        """
        invested = float(market.holdings.sum() + market.exits.sum())
        if isinstance(self._inner, _BLIND) or not _DUST < invested < 1 - _DUST:
            return 1.0
        least = float(self._scales(market, market.holdings / invested).min())
        if least == 1:
            return 1.0
        return max(invested / max(_exposure(self._inner, returns, market), invested), least)

    def _doubts(self, market: Market) -> tuple[Notice, ...]:
        yearly = (self.target or 0.0) * market.bars_per_year**0.5
        if yearly < 0.75:
            return ()
        message = f"It is per bar, and so {yearly:.0%} a year. Give a yearly one as annual_target."
        return (Notice("high volatility target", message),)

    def _broken(self, market: Market, plan: Plan, scale: float) -> tuple[Notice, ...]:
        """Remark on a limit of the user's that holds for the invested part but not the account."""
        if scale == 1 or not isinstance(self._inner, MeanRisk) or self._inner.limits == Limits():
            return ()
        weights, limits = _weights(plan, market), self._inner.limits
        region = limits.in_market(market, limits.max_cash)
        path = follow(weights, market, estimate_mean(None, market, len(weights)))
        least = np.abs(weights[weights != 0]).min(initial=np.inf)
        excess, name = max(region.breach(path), (region.min_position - least, "min_position"))
        if excess < 1e-4:
            return ()
        message = f"The volatility target breaks {name}: limits hold only before it scales a plan."
        return (Notice("limit scaled", message),)


def _exposure(optimizer: Optimizer, returns: Any, market: Market) -> float:
    """Return how much an optimizer would invest if trades were free."""
    if isinstance(optimizer, MeanRisk) and not optimizer.cash and optimizer.limits.max_cash is None:
        full = optimizer.objective is not None and optimizer.objective.invests_fully
        if full or optimizer.cash is False:
            return 1.0 - optimizer.limits.min_cash
    try:
        plan = optimizer.plan(returns, pd.Series(0.0, market.columns), market.risk_free, 0.0)
    except MeanRiskError:  # it cannot start from cash, so it is shown the account as it is
        return 0.0
    return float(_weights(plan, market)[0].sum())


def _weights(plan: Any, market: Market) -> np.ndarray:
    weights = getattr(plan, "weights", None)
    if not isinstance(weights, pd.DataFrame) or weights.empty:
        raise InputError("A plan's weights must be a DataFrame with a row per period.")
    rows = (weights.iloc[period] for period in range(len(weights)))
    return np.array([by_asset(row, market.assets, "weights", missing=0.0) for row in rows])


def _scaled(inner: Any, weights: np.ndarray, scale: float, market: Market) -> Plan:
    mean = estimate_mean(None, market, len(weights))
    plan = follow(scale * weights, market, mean).plan(market)
    if isinstance(inner, Plan) and inner.weights.columns.equals(market.columns):
        # Cash makes the weights drift a little differently, which is no reason for a later order.
        plan.trades[1:][np.abs(inner.trades[1:]) <= _DUST] = 0.0
    feedback = getattr(inner, "feedback", None)
    return replace(
        plan,
        status=getattr(inner, "status", "given"),
        solver=getattr(inner, "solver", None),
        notices=tuple(dict.fromkeys([*plan.notices, *getattr(inner, "notices", ())])),
        diagnostics=getattr(inner, "diagnostics", {}),
        feedback=feedback and partial(_scaled_feedback, feedback, scale, market.risk_free),
    )


def _scaled_feedback(
    feedback: Callable[[Sequence[float]], np.ndarray],
    scale: float,
    rate: float,
    wealth: Sequence[float],
) -> np.ndarray:
    """Show a policy the wealth that it would have had unscaled, and scale its answer."""
    path = np.asarray(wealth, dtype=float)
    growth = 1 + rate + (path[1:] / path[:-1] - 1 - rate) / scale
    return scale * feedback([1.0, *np.cumprod(growth).tolist()])
