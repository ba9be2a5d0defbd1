"""The frontier of a dynamic policy, from the mean and variance of its terminal wealth."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ...common.kinds import Kind
from ...common.notices import Notice
from ..dynamic import NoShortSales, Parabola, Policy
from ..dynamic.optimizers import DynamicOptimizer
from ..estimators import estimate_covariance, estimate_mean
from ..market import Market
from .records import Frontier, FrontierPoint, open_end, places, spaced, tables

MEASURE = "standard deviation of terminal wealth"


def policy_frontier(
    model: DynamicOptimizer,
    market: Market,
    count: int,
    highest: float | None,
    portfolios: Mapping[str, np.ndarray],
) -> Frontier:
    """Over T bars, ``expected_return = (E x_T - 1) / T`` and ``risk = sqrt(Var x_T / T)``."""
    mean = estimate_mean(model.mean, market, model.horizon)
    policy = model._policy(market, mean)
    curve, periods = policy.frontier, model.horizon
    covariance = estimate_covariance(getattr(model, "covariance", None), market)
    if isinstance(model, NoShortSales) and market.moments is None:
        covariance = covariance * (1 - 1 / len(market.rows))  # the rows are its distribution
    assets = [_held(row, mean, covariance, market) for row in np.eye(len(covariance))]
    given = [_held(row, mean, covariance, market) for row in portfolios.values()]

    start = max(-curve.cross / curve.curvature, 0.0) if curve.curvature else 0.0
    first, least, tangency = _point(policy, start, market), None, None
    notices = list(market.notices)
    if not getattr(model, "cash", True):
        least, touch = first, _touch(curve, (1 + market.risk_free) ** periods)
        if touch is None:
            message = "There is no tangency portfolio: cash earns too much for a line to touch."
            notices.append(Notice(Kind.NO_TANGENCY, message))
        else:
            tangency = _point(policy, touch, market)
    low, through = first.expected_return, tangency.expected_return if tangency else None
    high = open_end(low, np.array(assets)[:, 0], through)
    if highest is not None:
        high = ((1 + highest) ** periods - 1) / periods
    points = [first]
    if curve.slope > 0 and high > low:
        rises = spaced(low, high, count, through)[1:] - low
        points += [_point(policy, start + rise * periods / curve.slope, market) for rise in rises]
    else:
        notices.append(Notice(Kind.ONE_POINT, "More risk earns nothing in the range asked for."))
    if market.cost.any():
        notices.append(Notice(Kind.FEES_IGNORED, "A dynamic policy's frontier is before fees."))
    return Frontier(
        MEASURE,
        *tables(points),
        assets=places(assets, market.assets),
        portfolios=places(given, list(portfolios)),
        minimum_risk=least,
        tangency=tangency,
        notices=tuple(notices),
        diagnostics={"policy": policy},
    )


def _point(policy: Policy, tolerance: float, market: Market) -> FrontierPoint:
    policy, periods = replace(policy, tolerance=tolerance), policy.horizon
    return FrontierPoint(
        expected_return=(policy.mean - 1) / periods,
        risk=math.sqrt(max(policy.variance, 0.0) / periods),
        weights=pd.Series(market.widen(policy.allocation(0, 1.0)) + 0.0, market.columns),
        target=policy.mean ** (1 / periods) - 1 if policy.mean > 0 else math.nan,
        objective=policy.variance,
    )


def _touch(curve: Parabola, cash: float) -> float | None:
    """Return the risk tolerance with the most of ``(mean - cash) / sqrt(variance)``."""
    lead = curve.base_mean - cash
    if curve.slope <= 0:
        return 0.0 if lead > 0 else None
    bend = lead * curve.curvature - curve.slope * curve.cross
    if bend <= 0:
        return None
    return max((curve.slope * curve.base_variance - lead * curve.cross) / bend, 0.0)


def _held(
    weights: np.ndarray, mean: np.ndarray, covariance: np.ndarray, market: Market
) -> tuple[float, float]:
    """Return the return and risk of keeping the same weights through independent periods."""
    growth = 1 + market.risk_free + (mean - market.risk_free) @ weights
    spread = np.expm1(np.log1p(max(weights @ covariance @ weights, 0.0) / growth**2).sum())
    final = float(growth.prod())
    return (final - 1) / len(mean), abs(final) * math.sqrt(spread / len(mean))
