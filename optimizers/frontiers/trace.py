"""The frontier of any optimizer: the least risk at each return."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...common.rates import Years
from ...common.sizes import refuse_over
from ..dynamic.optimizers import DynamicOptimizer
from ..fixed import as_optimizer
from ..market import Market, by_asset, number, read_market
from ..mean_risk import MeanRisk
from ..risks.absolute_deviation import MeanAbsoluteDeviation
from ..risks.cvar import MeanCVaR
from ..risks.semivariance import MeanSemivariance
from ..risks.variance import MeanVariance
from ..risks.wasserstein import WassersteinMeanVariance
from ..risks.worst_case import WorstCaseCVaR
from .of_mean_risk import model_frontier
from .of_policies import policy_frontier
from .points import Tracer
from .records import Frontier, places, tables

POINTS = 30
MAX_POINTS = 1_000
_MEASURES = {
    MeanVariance: "standard deviation",
    WassersteinMeanVariance: "worst-case standard deviation",
    WorstCaseCVaR: "worst-case CVaR",
    MeanCVaR: "CVaR",
    MeanSemivariance: "semideviation",
    MeanAbsoluteDeviation: "mean absolute deviation",
}


def trace_frontier(
    optimizer: Any,
    returns: Any,
    holdings: Any = None,
    risk_free: float = 0.0,
    cost: Any = 0.0,
    *,
    points: int = POINTS,
    payback: float | None = None,
    highest: float | None = None,
    portfolios: Mapping[str, Any] | None = None,
) -> Frontier:
    """Return an optimizer's plans from its least risk to its highest return.

    Everything is estimated once. The optimizer's own target or objective is set aside; its limits,
    cash, estimators and uncertainty hold at every point. Equal weights or a user's rule gives one
    point, measured by the sample mean and standard deviation.

    Args:
        returns, holdings, risk_free, cost: As for ``plan``, but with no cost by default.
        points: How many. They lie closer together where the frontier bends.
        payback: The number of bars over which a fee is spread when it is taken off the return. By
            default it is the optimizer's own, or else a year.
        highest: The target per bar to stop at. By default it is the best reachable one or, with
            unlimited short sales or loans, somewhat past the best asset.
        portfolios: Named weights to measure beside the frontier.
    """
    check_points(points)
    if highest is not None and not -1 < number(highest, "highest") < 1:
        raise InputError(f"highest is {highest}; give a net return per bar, such as 0.001.")
    if payback is not None and number(payback, "payback") <= 0:
        raise InputError(f"payback must be a positive number of bars, not {payback}.")
    optimizer, market = as_optimizer(optimizer), read_market(returns, holdings, risk_free, cost)
    given = {
        name: by_asset(weights, market.assets, f"the weights of '{name}'", missing=0.0)
        for name, weights in (portfolios or {}).items()
    }
    if isinstance(optimizer, DynamicOptimizer):
        return policy_frontier(optimizer, market, points, highest, given)
    own = optimizer.payback if isinstance(optimizer, MeanRisk) else None
    pays = market.cost.any() or market.impact is not None
    payback = market.bars(payback or own or Years(1)) if pays else None
    if isinstance(optimizer, MeanRisk):
        model = replace(optimizer, payback=payback, amortize=optimizer.amortizes)
        return model_frontier(model, _measure(model), market, points, highest, given)
    return _one_point(optimizer.plan(returns, holdings, risk_free, cost), market, payback, given)


def check_points(points: Any) -> None:
    if not isinstance(points, Integral) or int(points) < 2:
        raise InputError(f"points must be a whole number, at least 2, not {points!r}.")
    refuse_over(int(points), MAX_POINTS, "points", "Ask for fewer.")


def _measure(model: MeanRisk) -> str:
    name = next((name for kind, name in _MEASURES.items() if isinstance(model, kind)), "risk")
    name, beta = getattr(model, "measure", name), getattr(model, "beta", None)
    return f"{name} {100 * beta:g}%" if beta else name


def _one_point(
    plan: Any, market: Market, payback: float | None, portfolios: Mapping[str, np.ndarray]
) -> Frontier:
    weights = getattr(plan, "weights", None)
    if not isinstance(weights, pd.DataFrame) or weights.empty:
        raise InputError("A plan's weights must be a DataFrame with a row per period.")
    tracer = Tracer(MeanVariance(payback=payback).planner(market))
    point = tracer.hold(by_asset(weights.iloc[0], market.assets, "weights", missing=0.0))
    assets = [tracer.hold(row) for row in np.eye(len(market.assets))]
    given = [tracer.hold(row) for row in portfolios.values()]
    return Frontier(
        _MEASURES[MeanVariance],
        *tables([replace(point, target=np.nan, objective=np.nan)]),
        assets=places([(p.expected_return, p.risk) for p in assets], market.assets),
        portfolios=places([(p.expected_return, p.risk) for p in given], list(portfolios)),
        payback=payback,
        notices=tuple(dict.fromkeys([*market.notices, *getattr(plan, "notices", ())])),
    )
