"""An exact answer for one period, by finding which assets rest on a kink.

Most assets rest at a bound, at what is held or at zero, and the others lie on a straight piece of
their costs. Given which, one small linear system is the answer. Each round stops the assets that
ran past a kink and frees those that would gain by moving, until there are none.
"""

import numpy as np

from ...stating.problem import Problem
from ..solvers import Answer
from .program import Program

_MOST_ROUNDS = 40
_FIRST_FREED = 12
_SHORT = 0.3  # of an equal share: in the first rounds a piece this short is crossed in one jump
_JUMPS = 5  # rounds
_RIDGE = 0.1
_EXACT, _ROUNDING = 1e-10, 1e-13


def suits(problem: Problem) -> bool:
    """Tell whether a problem that can be a ``Program`` has one period and only straight costs."""
    aim, fees = problem.goal.aim, problem.fees
    is_curved = (aim and aim.pulls is not None) or (fees and fees.impact is not None)
    return len(problem.mean) == 1 and not is_curved


def solve(program: Program) -> Answer | None:
    """Return the optimum of a program that ``suits``, or None if the rounds do not end."""
    point = Pivots(program)
    with np.errstate(all="ignore"):
        for rounds in range(_MOST_ROUNDS):
            try:
                point.settle()
            except np.linalg.LinAlgError:
                break
            if not point.move(rounds):
                return point.answer()
    return None


class Pivots:
    """An asset is ``free``, or holds ``rest``: a share of the worth, or else an amount.

    ``sides`` has the signs of its trade and of its holding, and ``active`` marks the sums that
    are at their limit.
    """

    def __init__(self, program: Program) -> None:
        self.program, self.held = program, program.problem.held
        signs, bounds = program.signs[:, 0], program.bounds[:, 0]
        lower = np.where(signs < 0, -bounds, -np.inf).max(axis=0, initial=-np.inf)
        self.bounds = np.array([lower, np.where(signs > 0, bounds, np.inf).min(0, initial=np.inf)])
        # For each sum and then the objective: its factors of holdings, trades and sizes.
        self.terms = np.zeros((len(program.constants) + 1, 3, len(self.held)))
        has = np.array([True, program.has_trades, program.has_sizes])
        self.terms[:, has] = np.vstack([program.sums[0], program.costs])
        self.kinks = np.where(has[1:, None], [self.held, 0 * self.held], -np.inf)
        self.active, self.duals = program.is_exact.copy(), np.zeros(len(program.constants))
        self.q, self.holdings = np.array([1.0, 0.0]), self.held.clip(*self.bounds)
        self.rest, self.curved_at_rest, self.sides = np.zeros((3, 2, len(self.held)))
        self.free = ~(np.vstack([self.bounds, self.kinks]) == self.holdings).any(axis=0)
        self._put(np.flatnonzero(~self.free), self.holdings[~self.free])
        self.sides, self.most = np.sign(self.holdings - self.kinks), _FIRST_FREED

    def settle(self) -> None:
        """Solve for the free holdings, the worth and the fee, and the duals of the active sums."""
        program, free, rows = self.program, self.free.nonzero()[0], self.active.nonzero()[0]
        count, bent, shares = len(free), program.hessian[free], self.rest[0]
        slopes = self.terms[:, 0] + (self.terms[:, 1:] * self.sides).sum(axis=1)
        saved = self.terms[:, 1] @ (self.sides[0] * self.held)
        by_worth, fixed = self.curved_at_rest[0], self.curved_at_rest[1] + slopes[-1]
        constants, at_rest = program.constants - saved[:-1], slopes[rows] @ self.rest.T
        matrix, last = np.zeros((count + 2 + len(rows),) * 2), count + 2
        matrix[last:, :count], matrix[last:, count:last] = (
            slopes[rows][:, free],
            program.scalars[rows],
        )
        matrix[last:, count] += at_rest[:, 0]
        matrix[count, :count] = by_worth[free]
        matrix += matrix.T
        matrix[:count, :count], matrix[count, count] = bent[:, free], by_worth @ shares
        # With nothing free the sums cannot be met, and their duals only move towards that.
        ridge = _ROUNDING if count else _RIDGE / program.hessian.diagonal().mean()
        matrix[last:, last:] = -ridge * np.eye(len(rows))
        on_sums = at_rest[:, 1] + constants[rows] + ridge * self.duals[rows]
        right = np.concatenate([fixed[free], program.scalar_costs, on_sums])
        right[count] += fixed @ shares
        found = np.linalg.solve(matrix, -right)
        self.q, self.duals = found[count:last], np.zeros(len(self.duals))
        self.duals[rows] = found[last:]
        self.holdings = shares * self.q[0] + self.rest[1]
        self.holdings[free] = found[:count]
        self.curved = by_worth * self.q[0] + self.curved_at_rest[1] + found[:count] @ bent
        totals = slopes @ self.holdings
        self.over, self.linear = (
            totals[:-1] + program.scalars @ self.q + constants,
            totals[-1] - saved[-1],
        )

    def move(self, rounds: int) -> bool:
        """Change what is free and what is active. Tell whether anything had to change."""
        holdings, bounds, terms = self.holdings, self.bounds * self.q[0], self.terms
        prices = terms[-1] + (self.duals @ terms[:-1].reshape(len(self.duals), -1)).reshape(3, -1)
        slack = _EXACT * max(np.abs(self.curved).max(), 1.0)
        self.wastes = bool(prices[1:].min() < -slack)
        now = np.sign(holdings - self.kinks)
        slope = self.curved + prices[0] + (prices[1:] * now).sum(axis=0)
        rises = slope < 0
        gains = np.abs(slope) - (prices[1:] * (now == 0)).sum(axis=0)
        gains *= ~self.free & np.where(rises, holdings < bounds[1], holdings > bounds[0])
        wanted = np.where(now == 0, np.where(rises, 1.0, -1.0), now)
        sides = np.where(self.free, self.sides, np.where(gains > slack, wanted, now))
        start = np.maximum(np.where(sides > 0, self.kinks, -np.inf).max(axis=0), bounds[0])
        end = np.minimum(np.where(sides < 0, self.kinks, np.inf).min(axis=0), bounds[1])
        start = np.minimum(start, end := np.maximum(end, bounds[0]))
        stops = (holdings < start - _ROUNDING) | (holdings > end + _ROUNDING)
        jumps = (gains > slack) & (end - start < _SHORT / len(end) * (0 < rounds <= _JUMPS))
        freed = ((gains > slack) & ~jumps & ~stops).nonzero()[0]
        count = np.count_nonzero(self.free)
        if rounds and count < 2:  # all that were freed ran too far, so try fewer
            self.most = max(self.most // 2, 1)
        most = max(self.most, count)
        freed = freed[np.argsort(-gains[freed], kind="stable")[:most]]
        places = (stops | jumps).nonzero()[0]
        ends = np.where(jumps, np.where(rises, end, start), holdings.clip(start, end))[places]
        has_turned = (~self.free & (now != self.sides) & (now != 0)).any()
        self.sides = np.where(self.free, self.sides, now)
        self.sides[:, places], self.sides[:, freed] = (
            np.sign(ends - self.kinks[:, places]),
            wanted[:, freed],
        )
        self.free[places], self.free[freed] = False, True
        self._put(np.append(places, freed), np.append(ends, np.zeros(len(freed))))
        before, is_held = (
            self.active,
            np.where(self.active, self.duals > -slack, self.over > _EXACT),
        )
        self.active = self.program.is_exact | is_held
        is_missed = not count and np.abs(self.over[before]).max() > _EXACT
        return bool(
            len(places) or len(freed) or has_turned or is_missed or (before != self.active).any()
        )

    def _put(self, places: np.ndarray, amounts: np.ndarray) -> None:
        """Let some assets rest at ``amounts``, which follow the worth if they are a bound."""
        bounds = self.bounds[:, places]
        is_bound = bounds * self.q[0] == amounts
        shares = np.where(is_bound[0], bounds[0], np.where(is_bound[1], bounds[1], 0.0))
        rest = np.array([shares, amounts * ~is_bound.any(axis=0)])
        self.curved_at_rest += (rest - self.rest[:, places]) @ self.program.hessian[places]
        self.rest[:, places] = rest

    def answer(self) -> Answer | None:
        """Return the point, unless its sums are missed or a fee beyond the real one would pay."""
        program = self.program
        if self.wastes or not (np.abs(self.over[self.active]).max() < _EXACT and self.q[0] > 0):
            return None
        objective = self.curved @ self.holdings / 2 + self.linear + program.scalar_costs @ self.q
        wealth = program.wealth @ np.append(self.q, 1.0)
        solution = np.concatenate([self.holdings, self.q[:1], [*wealth]])[None]
        return Answer(solution, float(objective + program.offset), list)
