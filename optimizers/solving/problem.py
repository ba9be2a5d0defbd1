"""The one problem that every model solves."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from .terms import Books, Goal, Haircut, Risk, Rule, Term


@dataclass
class Problem(Term):
    """Choose risky holdings ``u_t`` for each period, from a wealth of 1.

    Returns are stated in multiples of ``unit``, a typical mean, to keep them near 1. Fees and
    haircuts enter as upper bounds on convex functions. In a period where the solver would gain by
    overstating them, ``cost`` and ``live`` are 0 and the books use the ``known`` amounts instead.
    """

    risk: Risk | None
    goal: Goal
    rules: tuple[Rule, ...]
    haircuts: tuple[Haircut, ...]
    long_only: bool
    has_cash: bool
    unit: float
    capital: float  # x_0
    held: np.ndarray  # p
    growth: np.ndarray  # 1 + m_t
    mean: np.ndarray  # m_t / unit
    rate: float  # r / unit
    cost: np.ndarray  # g, or 0
    charge: np.ndarray  # g / (payback * unit)
    live: np.ndarray  # unit, or 0
    known_fees: np.ndarray
    known_haircuts: np.ndarray

    def state(self) -> tuple[cp.Problem, cp.Variable]:
        """Return the problem and a variable of the solution: ``u``, ``worth`` and ``x`` by row."""
        periods, assets = self.mean.shape
        solution = cp.Variable((periods, assets + 2))
        u, worth, x = solution[:, :assets], solution[:, assets], solution[:, assets + 1]
        traded = cp.Variable((periods, assets))
        gain = cp.Variable(periods)
        scale: Any = cp.Variable(nonneg=True) if self.goal.free_scale else 1.0

        drifted = cp.reshape(scale * self.held, (1, assets), order="C")
        if periods > 1:
            drifted = cp.vstack([drifted, cp.multiply(u[:-1], self.growth[:-1])])
        fee = _by_period(self.cost, traded) + scale * self.known_fees
        cash = worth - cp.sum(u, axis=1)
        haircut, lost = self._haircut(u, scale)
        constraints: list[Any] = [
            x[0] == scale * self.capital,
            traded >= u - drifted,
            traded >= drifted - u,
            worth == x - fee,
            worth >= 0.6 * x,  # no real fee comes near this; it keeps overstated ones finite
            cash >= 0 if self.has_cash else cash == 0,
            gain == _by_period(self.mean, u) + self.rate * cash,
        ]
        if self.long_only:
            constraints.append(u >= 0)
        if self.haircuts:
            constraints.append(haircut >= sum(term.state(u) for term in self.haircuts))
        if periods > 1:
            constraints.append(x[1:] == (worth + self.unit * gain - lost)[:-1])

        earned = gain - haircut - traded @ self.charge
        books = Books(u, traded, x, worth, earned, self.rate * worth, traded @ self.charge)
        risk, for_risk = self.risk.state(u) if self.risk else (0.0, [])
        objective, for_goal = self.goal.state(books, risk)
        limits = [rule.state(books) for rule in self.rules]
        constraints += for_risk + for_goal + limits
        return cp.Problem(cp.Minimize(objective), constraints), solution

    def _haircut(self, u: Any, scale: Any) -> tuple[Any, Any]:
        """Return the haircut in multiples of ``unit``, and the wealth that it takes away."""
        if not self.haircuts:
            return 0.0, 0.0
        haircut = cp.Variable(u.shape[0])
        return haircut, cp.multiply(self.live, haircut) + scale * self.known_haircuts


def _by_period(rates: Any, amounts: Any) -> Any:
    return cp.sum(cp.multiply(rates, amounts), axis=1)
