"""Solve the problem for one window, and believe an answer only once it has been checked."""

from dataclasses import replace

import numpy as np

from ...common.errors import ConflictingLimitsError, InputError, SolverError
from ...common.notices import Notice
from ..ledger import Path, follow
from ..market import Market
from . import solvers
from .limit_terms import Region
from .objective_terms import AnyPoint, Reach
from .problem import Problem
from .solvers import InfeasibleError, UnboundedError, UnsuitableError
from .terms import Fit, Goal

TOLERANCE = 1e-6  # on weights, and on returns as a share of the largest mean
_SETTLED = 1e-9
_MOST_SOLVES = 80


class Planner:
    """The problem of one window, which can be solved for several goals."""

    def __init__(
        self,
        market: Market,
        mean: np.ndarray,
        fit: Fit,
        region: Region,
        payback: float | None,
        solver: str,
    ) -> None:
        self.market, self.mean, self.fit, self.region = market, mean, fit, region
        self.chosen = self.solver = solver
        self.notices: list[Notice] = []
        self.unit = max(float(np.abs(mean).max()), abs(market.risk_free), 1e-6)
        self.charge = 0.0 if payback is None else 1.0 / market.bars(payback)

    def solve(self, goal: Goal, doubt: bool = False) -> Path:
        """Return the checked optimum, from the first solver that gives one.

        A solver's word that the problem is infeasible or unbounded is final, unless ``doubt``.
        """
        failures: list[str] = []
        for solver in [self.chosen, *(name for name in solvers.OPTIONS if name != self.chosen)]:
            try:
                path = self.settle(goal, solver)
            except UnsuitableError as error:
                if solver == self.chosen:
                    message = f"{solver} does not fit this model: {error}. Use CLARABEL or CVXOPT."
                    raise InputError(message) from None
            except SolverError as error:
                if isinstance(error, InfeasibleError | UnboundedError) and not doubt:
                    raise
                failures.append(f"{solver} failed ({error})")
            else:
                if failures:
                    message = f"{'; '.join(failures)}; the answer is from {solver}."
                    self.notices.append(Notice("solver retried", message))
                return path
        raise SolverError(f"No solver gave a usable answer: {'; '.join(failures)}.")

    def earned(self, path: Path) -> np.ndarray:
        """Return ``G_t - c_t / payback`` in multiples of the unit."""
        return (path.gains - self.charge * path.costs) / self.unit

    def requirement(self, target: float) -> np.ndarray:
        """Return ``m0 (1 + m0)^t`` in multiples of the unit."""
        return target * (1.0 + target) ** np.arange(len(self.mean)) / self.unit

    def best_return(self) -> float:
        """Return the largest target that can be met, by Newton's method on the requirement."""
        periods = np.arange(len(self.mean))
        target = 0.0
        for _ in range(30):
            growth = (1.0 + target) ** periods
            slope = np.maximum(growth * (1 + periods * target / (1 + target)), growth / 10)
            needed = self.requirement(target)
            try:
                path = self.solve(Reach(needed, slope))
            except UnboundedError:
                return np.inf
            except InfeasibleError:
                raise self.conflict() from None
            step = float(((self.earned(path) - needed) / slope).min())
            target = max(target + step * self.unit, -0.99)
            if step**2 * self.unit * periods[-1] < 1e-10:
                break
        return target

    def conflict(self) -> Exception:
        """Return the error that names a smallest set of limits that cannot hold together."""
        problem = self._problem(AnyPoint())

        def possible(candidate: Problem) -> bool:
            try:
                solvers.solve(candidate, "CLARABEL")
            except InfeasibleError:
                return False
            return True

        if possible(problem):
            return ConflictingLimitsError(
                "The limits cannot hold once fees are paid: "
                + "; ".join(rule.name for rule in problem.rules)
                + ". Widen one of them."
            )
        for rule in self.region.rules:
            fewer = replace(problem, rules=tuple(r for r in problem.rules if r is not rule))
            problem = problem if possible(fewer) else fewer
        names = [rule.name for rule in problem.rules]
        if not problem.has_cash and possible(replace(problem, has_cash=True)):
            names.append("full investment")
        if problem.long_only and possible(replace(problem, long_only=False)):
            names.append("no short sales")
        if len(names) < 2:
            names.append("the budget")
        return ConflictingLimitsError(
            f"These limits contradict each other: {'; '.join(names)}. Widen one of them."
        )

    def follow(self, weights: np.ndarray) -> Path:
        return follow(weights, self.market, self.mean, self._haircuts(weights))

    def breach(self, goal: Goal, path: Path) -> tuple[float, str]:
        """Return the largest breach of any constraint by ``path``, and the constraint's name."""
        shortfall = (goal.shortfall(self.earned(path)), "the return requirement")
        return max(self.region.breach(path), shortfall)

    def _haircuts(self, amounts: np.ndarray) -> np.ndarray:
        return sum((term.value(amounts) for term in self.fit.haircuts), np.zeros(len(amounts)))

    def _problem(self, goal: Goal) -> Problem:
        market, unit, periods = self.market, self.unit, len(self.mean)
        return Problem(
            risk=self.fit.risk if goal.uses_risk else None,
            goal=goal,
            rules=self.region.rules,
            haircuts=tuple(term.over(unit) for term in self.fit.haircuts),
            long_only=self.region.long_only,
            has_cash=self.region.has_cash,
            unit=unit,
            capital=1.0 - market.exit_fee,
            held=market.holdings,
            growth=1.0 + self.mean,
            mean=self.mean / unit,
            rate=market.risk_free / unit,
            cost=np.repeat(market.cost[None], periods, axis=0),
            charge=market.cost * (self.charge / unit),
            live=np.full(periods, unit),
            known_fees=np.zeros(periods),
            known_haircuts=np.zeros(periods),
        )

    def settle(self, goal: Goal, solver: str) -> Path:
        """Solve until the risk term is exact at the answer and the answer's books are real."""
        problem = self._problem(goal)
        for _ in range(_MOST_SOLVES):
            holdings, worth, wealth = self._unpack(goal, solvers.solve(problem, solver))
            closer = problem.risk.refine(holdings) if problem.risk else None
            if closer:
                problem.risk = closer
                continue
            real_worth, wasted = self._audit(holdings, worth, wealth)
            path = self.follow(self.region.tidy(holdings / real_worth[:, None], TOLERANCE))
            excess, name = self.breach(goal, path)
            # Overstated fees are harmless only if the money saved can sit in cash at no loss.
            harmful = excess > _SETTLED or self.market.risk_free < 0 or not problem.has_cash
            pinned = problem.live == 0
            unsettled = (wasted > 1e-7) | (pinned & (np.abs(wasted) > _SETTLED))
            if harmful and unsettled.any():
                self._pin(problem, pinned | unsettled, self.follow(holdings / worth[:, None]))
            elif excess > TOLERANCE:
                raise SolverError(f"its answer breaks {name} by {excess:.2g}")
            else:
                self.solver = solver
                return self._cash_if_better(goal, path)
        raise SolverError(f"its answers did not settle in {_MOST_SOLVES} solves")

    def _unpack(
        self, goal: Goal, solution: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        if not np.isfinite(solution).all():
            raise SolverError("its answer is not finite")
        if goal.free_scale:
            if solution[0, -1] < 1e-5 * np.abs(solution).max():
                raise UnboundedError("the best ratio needs unlimited leverage")
            solution = solution * ((1.0 - self.market.exit_fee) / solution[0, -1])
        # Wealth that the solver has thrown away entirely leaves weights of zero, not NaN.
        return solution[:, :-2], np.maximum(solution[:, -2], 1e-6), solution[:, -1]

    def _audit(
        self, holdings: np.ndarray, worth: np.ndarray, wealth: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the wealth after each trade that ``holdings`` really leave, and what the solver
        lost in each period beyond the real fee and haircut."""
        market = self.market
        drifted = np.concatenate([market.holdings[None], (holdings * (1.0 + self.mean))[:-1]])
        fees = np.abs(holdings - drifted) @ market.cost
        risky = ((self.mean - market.risk_free) * holdings).sum(axis=1) - self._haircuts(holdings)
        wasted = wealth - fees - worth
        wasted[:-1] += ((1.0 + market.risk_free) * worth + risky)[:-1] - wealth[1:]
        real, carried = np.empty(len(worth)), 1.0 - market.exit_fee
        for t in range(len(worth)):
            real[t] = carried - fees[t]
            carried = (1.0 + market.risk_free) * real[t] + risky[t]
        if real.min() <= 0:
            raise InputError("The plan's fees use up all wealth. Set a leverage limit.")
        return real, wasted

    def _pin(self, problem: Problem, periods: np.ndarray, path: Path) -> None:
        """Take the fees and haircuts of ``periods`` out of the solver's hands."""
        problem.cost[periods] = 0.0
        problem.live[periods] = 0.0
        problem.known_fees = path.costs * periods
        problem.known_haircuts = self._haircuts(path.holdings) * periods

    def _cash_if_better(self, goal: Goal, path: Path) -> Path:
        """Replace the specks that a solver leaves around an all-cash optimum."""
        if goal.only_risk and 0 < np.abs(path.weights).max() < 1e-3:
            cash = self.follow(np.zeros_like(path.weights))
            if self.breach(goal, cash)[0] <= _SETTLED and self.fit.risk.value(path.holdings) >= 0:
                return cash
        return path
