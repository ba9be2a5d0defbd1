"""Objectives as the problem states them. Returns are in multiples of the problem's unit."""

from dataclasses import dataclass
from typing import cast

import cvxpy as cp
import numpy as np

from .limits import Bounds
from .terms import Aim, Expressions, Goal, Operand, Rule, Stated

_EVENNESS = 0.01


@dataclass
class Requirement(Goal):
    """The least risk that earns ``path`` in each period."""

    path: np.ndarray
    only_risk = True

    def state(self, books: Expressions, risk: Operand) -> Stated:
        return risk, [books.earned >= self.path]

    @property
    def aim(self) -> Aim:
        return Aim(path=self.path)

    def for_one_period(self) -> Goal:
        return Requirement(self.path[:1])

    def shortfall(self, earned: np.ndarray) -> float:
        return float((self.path - earned).max())


@dataclass
class Reach(Goal):
    """The largest ``z`` for which each period earns ``path + z * slope``."""

    path: np.ndarray
    slope: np.ndarray
    uses_risk = False

    def state(self, books: Expressions, risk: Operand) -> Stated:
        z = cp.Variable()
        return -z, [books.earned >= self.path + z * self.slope]


@dataclass
class AnyPoint(Goal):
    """Any plan within the limits."""

    uses_risk = False

    def state(self, books: Expressions, risk: Operand) -> Stated:
        return cp.sum(books.turnover), []


@dataclass
class LeastRisk(Goal):
    """The least risk, whatever the return."""

    only_risk = True
    uses_return = False

    def state(self, books: Expressions, risk: Operand) -> Stated:
        return risk, []

    @property
    def aim(self) -> Aim:
        return Aim()

    def for_one_period(self) -> Goal:
        return self


@dataclass
class LeastRiskAndFees(Goal):
    """The least risk plus ``weight`` times the fees that are charged."""

    weight: float
    uses_return = False
    is_return = True

    def state(self, books: Expressions, risk: Operand) -> Stated:
        charged = cp.Variable()
        return risk + self.weight * charged, [charged == cp.sum(books.charged)]

    @property
    def aim(self) -> Aim:
        return Aim(fee_weight=self.weight)

    def for_one_period(self) -> Goal:
        return self


@dataclass
class Tradeoff(Goal):
    """The least risk less ``reward`` times the summed earnings."""

    reward: float
    is_return = True

    def state(self, books: Expressions, risk: Operand) -> Stated:
        earned = cp.Variable()
        return risk - self.reward * earned, [earned == cp.sum(books.earned)]

    @property
    def aim(self) -> Aim:
        return Aim(reward=self.reward)

    def for_one_period(self) -> Goal:
        return self


@dataclass
class MostReturn(Goal):
    """The highest summed earnings."""

    uses_risk = False
    is_return = True

    def state(self, books: Expressions, risk: Operand) -> Stated:
        return -cp.sum(books.earned), []


@dataclass
class LeastMiss(Goal):
    """The least sum of the amounts by which some limits are missed. Ties are shared evenly."""

    uses_risk = uses_return = False
    needs_all_assets = True

    soft: tuple[Rule, ...]

    @property
    def rules(self) -> tuple[Rule, ...]:
        return self.soft

    def state(self, books: Expressions, risk: Operand) -> Stated:
        total, constraints = 0.0, []
        for rule in self.soft:
            room = cp.Variable((books.holdings if isinstance(rule, Bounds) else books.worth).shape)
            constraints += [room >= 0, *rule.state(books, room)]
            total += cp.sum(room) + _EVENNESS * cp.sum_squares(room)
        return total, constraints


@dataclass
class Ratio(Goal):
    """The least risk for a fixed excess return, with the starting wealth free.

    Every other constraint scales with wealth, so this maximises the ratio of the two
    (Charnes and Cooper's transformation).
    """

    excess: float
    free_scale = is_return = True

    def state(self, books: Expressions, risk: Operand) -> Stated:
        return risk, [cast(cp.Expression, cp.sum(books.earned - books.hurdle)) >= self.excess]
