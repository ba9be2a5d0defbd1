"""Cui, Gao, Li and Li's policy: Li and Ng's problem without short sales. It may still borrow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ...common.errors import InputError, SolverError
from ..market import Returns
from .funds import Funds, PerPeriod, read_rates, whitener
from .parabola import Parabola
from .periods import Outlook, Period, normal_overshoot
from .policy import GoalPolicy, products_after

_STEPS = 100


@dataclass(frozen=True, eq=False)
class NoShortSalesPolicy(GoalPolicy):
    """``u_t = s_t K_t max(goal / rho_t - x_t, 0)``: at or above the goal, all is cash.

    ``residuals[t]`` is ``C_t``, the share of the squared lag at t that is left at the end.
    """

    residuals: np.ndarray = field(repr=False)

    def _stake(self, period: int, wealth: np.ndarray) -> np.ndarray:
        return np.maximum(self._lag(period, wealth, self.goal), 0)


def no_short_sales_policy(
    returns: Returns | Sequence[Returns],
    horizon: int,
    risk_free: PerPeriod | None,
    wealth: float = 1.0,
) -> NoShortSalesPolicy:
    """Return the long-only policy; the arguments are those of ``li_ng_policy``.

    Backwards from ``C_T = 1``, ``K_t >= 0`` minimises ``C_t = E w (1 - P'K)^2``, with P the excess
    returns, and w equal to ``C_(t+1)`` where ``P'K < 1`` and to 1 elsewhere. That depends on the
    whole distribution: ``Moments`` count as normal.

    It holds ``K_t max(G / rho_(t+1) - (1 + rate) x, 0)``, so only cash above its goal G, and
    ``residuals`` has the ``C_t``. The paper assumes that every mean is above the risk-free rate.
    Where one is not, the stated mean and variance still hold, but a policy that bought that asset
    to lose money on purpose could have less variance.
    """
    outlook = Outlook.read(returns, horizon, risk_free, wealth)
    rates = read_rates(risk_free, horizon)
    residuals, funds, closed = [1.0], [], 0.0
    for period, rate in zip(outlook.periods[::-1], rates[::-1].tolist(), strict=True):
        later = residuals[0]
        if period.scenarios is None:
            bet = _normal_bet(period, rate, later)
        else:
            bet = _scenario_bet(period.scenarios - rate, later)
        # At the optimum E w (1 - P'K) P'K = 0, which gives 1 - C_t without cancellation.
        over, over_square = period.overshoot(bet)
        mean = float((period.mean - rate) @ bet)
        closed += later * mean + (1 - later) * over
        square = (1 - mean) ** 2 + max(float(bet @ period.covariance @ bet), 0.0)
        residuals.insert(0, later * square + (1 - later) * over_square)
        if square < 1e-12 or residuals[0] < 1e-100:
            raise InputError(
                "Some long portfolio beats cash with next to no risk in these returns, so there "
                "is no best policy. Leave out constant assets, or use more rows or fewer periods."
            )
        funds.insert(0, Funds(np.zeros(len(bet)), rate, 0.0, bet, mean))
    slope = closed / residuals[0]
    frontier = Parabola(float((1 + rates).prod()) * outlook.wealth, 0.0, slope, slope)
    discounts = 1 / products_after(1 + rates)
    return NoShortSalesPolicy(frontier, tuple(funds), discounts, np.array(residuals[:-1]))


def _scenario_bet(excess: np.ndarray, later: float) -> np.ndarray:
    """Newton's method on a convex, piecewise quadratic loss; it ends when no row changes piece."""
    from scipy.optimize import brentq, nnls

    def weights(gains: np.ndarray) -> np.ndarray:
        return np.where(gains < 1, later, 1.0)

    def slope(length: float, gains: np.ndarray, step: np.ndarray) -> float:
        moved = gains + length * step
        return float((weights(moved) * (moved - 1)) @ step)

    bet = np.zeros(excess.shape[1])
    if excess.mean(axis=0).max() <= 1e-13 * np.abs(excess).max():
        return bet
    for _ in range(_STEPS):
        gains = excess @ bet
        root = np.sqrt(weights(gains) / later)
        proposal = nnls(excess * root[:, None], root, maxiter=30 * len(bet))[0]
        step = excess @ (proposal - bet)
        if (weights(gains + step) == weights(gains)).all() or slope(0, gains, step) >= 0:
            return proposal
        length = 1.0 if slope(1, gains, step) <= 0 else brentq(slope, 0, 1, (gains, step))
        bet = bet + length * (proposal - bet)
        if length * np.abs(step).max() < 1e-12:
            return bet
    raise SolverError("The policy without short sales did not converge. Use a shorter horizon.")


def _normal_bet(period: Period, rate: float, later: float) -> np.ndarray:
    """Scale the long portfolio of highest Sharpe ratio, which has the least loss at any mean."""
    from scipy.optimize import brentq, nnls

    white = whitener(period.assets, period.covariance)
    excess = period.mean - rate
    if excess.max() <= 1e-13 * np.abs(period.mean).max():
        return np.zeros(len(excess))
    direction = nnls(white @ period.covariance, white @ excess, maxiter=30 * len(excess))[0]
    reward = float(excess @ direction)

    def slope(scale: float) -> float:
        over = sum(normal_overshoot(scale * reward, scale * math.sqrt(reward)))
        return later * reward * (scale * (1 + reward) - 1) + (1 - later) * over / scale

    scale = brentq(slope, 1e-12 / (1 + reward), 2 / (1 + reward), xtol=1e-15)
    return scale * direction
