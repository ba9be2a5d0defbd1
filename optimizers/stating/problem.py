"""The one problem that every model solves."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from .fees import Fees
from .terms import Expressions, Goal, Haircut, Penalty, Risk, Rule, Term

LEAST_WORTH = 0.6  # of wealth. No real fee comes near this; it keeps overstated ones finite


@dataclass(frozen=True)
class Statement:
    """A CVXPY problem, and a variable of its solution: ``u``, ``worth`` and ``x`` by row.

    ``priced`` lists the constraints through which an asset could act on the problem: those of the
    books, of the risk, of each haircut and of each rule.
    """

    problem: cp.Problem
    solution: cp.Variable
    priced: list[list[Any]]


@dataclass
class Problem(Term):
    """Choose risky holdings ``u_t`` for each period, from a wealth of 1.

    Returns and fees are stated in multiples of ``unit``, a typical mean, to keep them near 1. Fees
    and haircuts enter as upper bounds on convex functions. In a period where the solver would gain
    by overstating them, ``live`` is 0 and the books use the ``known`` amounts instead.
    """

    risk: Risk | None
    goal: Goal
    rules: tuple[Rule, ...]
    haircuts: tuple[Haircut, ...]
    fees: Fees | None  # None where trades cost nothing and no rule counts them
    long_only: bool
    has_cash: bool
    unit: float
    capital: float  # x_0
    held: np.ndarray  # p
    growth: np.ndarray  # 1 + m_t
    mean: np.ndarray  # m_t / unit
    rate: float  # r / unit
    live: np.ndarray  # unit, or 0
    known_fees: np.ndarray
    known_haircuts: np.ndarray
    penalty: Penalty | None = None
    penalty_weight: float = 0.0  # one over the unit of the goal's return or risk

    def state(self) -> Statement:
        periods, assets = self.mean.shape
        solution = cp.Variable((periods, assets + 2))
        u, worth, x = solution[:, :assets], solution[:, assets], solution[:, assets + 1]
        gain, fee = cp.Variable(periods), cp.Variable(periods)
        scale: Any = cp.Variable(nonneg=True) if self.goal.free_scale else 1.0

        drifted = cp.reshape(scale * self.held, (1, assets), order="C")
        if periods > 1:
            drifted = cp.vstack([drifted, cp.multiply(u[:-1], self.growth[:-1])])
        paid, turnover, for_fees = self.fees.state(u - drifted, scale) if self.fees else (0, 0, [])
        cuts = [term.bound(u) for term in self.haircuts]
        haircut: Any = cp.Variable(periods) if cuts else np.zeros(periods)
        invested = cp.sum(u, axis=1)
        accounts = [
            invested <= worth if self.has_cash else invested - worth == 0,
            cp.sum(cp.multiply(self.mean, u), axis=1) + self.rate * (worth - invested) - gain == 0,
            paid - fee == 0,
            *([haircut >= sum(cut for cut, _ in cuts)] if cuts else []),
        ]
        lost = cp.multiply(self.live, haircut) + scale * self.known_haircuts
        constraints: list[cp.Constraint] = [
            x[0] == scale * self.capital,
            worth == x - cp.multiply(self.live, fee) - scale * self.known_fees,
            worth >= LEAST_WORTH * x,
        ]
        if self.long_only:
            constraints.append(u >= 0)
        if periods > 1:
            constraints.append(x[1:] == (worth + self.unit * gain - lost)[:-1])

        charged = self.fees.charged(fee) if self.fees else fee
        risk, for_risk = self.risk.state(u) if self.risk else (0.0, [])
        counted = risk
        if any(rule.counts_risk for rule in (*self.rules, *self.goal.rules)):
            risk = cp.sum(risk)
        if self.penalty:
            extra, for_penalty = self.penalty.state(u, worth)
            constraints += for_penalty
            if self.goal.is_return:
                charged = charged + self.penalty_weight * extra
            else:
                risk = risk + self.penalty_weight * cp.sum(extra)
        earned = gain - haircut - charged
        books = Expressions(u, turnover, x, worth, earned, self.rate * worth, charged, counted)
        objective, for_goal = self.goal.state(books, risk)
        limits = [rule.stated(books) for rule in self.rules]
        priced = [accounts, for_risk, *(needs for _, needs in cuts), *limits]
        constraints += [*for_fees, *for_goal, *(each for group in priced for each in group)]
        return Statement(cp.Problem(cp.Minimize(objective), constraints), solution, priced)
