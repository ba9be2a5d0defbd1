"""Single-period mean-variance portfolios in closed form: no bounds and no costs.

Returns are simple and net. Weights follow the order of ``mean``. With ``risk_free=None`` they sum
to 1; with a rate, the rest is lent or borrowed at it.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..common.errors import InputError
from .dynamic.funds import Funds, read_moments, read_rates
from .dynamic.parabola import Parabola

__all__ = ["Portfolio", "efficient_frontier", "efficient_portfolio", "minimum_variance", "tangency"]


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Efficient ``weights``; their ``mean``, ``variance`` and ``risk_aversion`` each imply them."""

    weights: np.ndarray
    mean: float
    variance: float
    risk_aversion: float


def minimum_variance(mean: ArrayLike, covariance: ArrayLike) -> Portfolio:
    """Return the invested portfolio of least variance, from a ``mean`` and a ``covariance``."""
    return efficient_portfolio(mean, covariance, risk_aversion=math.inf)


def tangency(mean: ArrayLike, covariance: ArrayLike, risk_free: float) -> Portfolio:
    """Return the fully invested portfolio of highest Sharpe ratio, ``S^-1 (m - r)`` rescaled.

    ``mean``, ``covariance`` and ``risk_free`` are those of one period's returns.
    """
    funds = _funds(mean, covariance, None)
    lead = funds.rate - float(read_rates(risk_free, 1)[0])
    if lead <= 1e-12 * abs(funds.rate):
        raise InputError(
            "There is no tangency portfolio: the risk-free rate must be below the mean of the "
            f"minimum-variance portfolio, {funds.rate:.6g}."
        )
    return _portfolio(funds, funds.variance / lead)


def efficient_portfolio(
    mean: ArrayLike,
    covariance: ArrayLike,
    risk_free: float | None = None,
    *,
    target: float | None = None,
    target_variance: float | None = None,
    risk_aversion: float | None = None,
) -> Portfolio:
    """Solve one of three equivalent problems.

    They are the least variance at the mean ``target``, the highest mean at ``target_variance``, and
    the most of ``mean - risk_aversion * variance``. ``mean``, ``covariance`` and ``risk_free`` are
    those of one period's returns. ``risk_aversion`` is in mean for a unit of variance.
    """
    funds = _funds(mean, covariance, risk_free)
    return _portfolio(funds, _parabola(funds).tolerance(target, target_variance, risk_aversion))


def efficient_frontier(
    mean: ArrayLike, covariance: ArrayLike, risk_free: float | None = None
) -> Parabola:
    """Return the frontier, whose ``point`` converts between the three problems' parameters.

    ``mean``, ``covariance`` and ``risk_free`` are those of one period's returns.
    """
    return _parabola(_funds(mean, covariance, risk_free))


def _funds(mean: ArrayLike, covariance: ArrayLike, risk_free: float | None) -> Funds:
    assets, means, covariances = read_moments(mean, covariance, 1)
    rate = None if risk_free is None else float(read_rates(risk_free, 1)[0])
    return Funds.of(assets, means[0], covariances[0], rate)


def _parabola(funds: Funds) -> Parabola:
    return Parabola(funds.rate, funds.variance, funds.reward, funds.reward)


def _portfolio(funds: Funds, tolerance: float) -> Portfolio:
    return Portfolio(funds.holdings(1.0, tolerance), *_parabola(funds).at(tolerance))
