"""Risk parity: each asset bears its share of the risk."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import linalg

from ..common.errors import ConflictingLimitsError, InputError, SolverError
from .estimators import estimate_covariance
from .frontiers.points import _degree
from .ledger import Path
from .market import by_asset, floats
from .objectives import MinimumRisk, Objective, Outcome
from .risks.variance import Variance
from .solving.planner import Planner
from .solving.terms import Books, Goal

_AVERSION = 2.5  # the worth of a unit of variance, in fees
_MOST_STEPS = 200


@dataclass(frozen=True)
class RiskParity(Objective):
    """Weights whose contributions to the risk, ``u_i d risk / d u_i``, follow ``budgets``.

    It minimises ``sum_t risk(u_t) - lambda_t b' log u_t``, holding the least cash allowed. Within
    limits that is the least risk for the geometric mean of the weights. With the model's
    ``payback``, fees are weighed as by ``MinimumRisk(omega=2.5)`` for a variance.

    ``budgets`` are relative sizes, by name or in order, and equal by default. An asset with a
    budget of 0 is not held.
    """

    invests_fully = True
    holds_least_cash = True

    budgets: Any = None

    def __post_init__(self) -> None:
        if self.budgets is None:
            return
        named = isinstance(self.budgets, Mapping | pd.Series)
        budgets = dict(self.budgets.items()) if named else self.budgets
        sizes = floats(list(budgets.values()) if named else budgets, "budgets")
        if sizes.ndim != 1 or not np.isfinite(sizes).all() or (sizes < 0).any():
            raise InputError("budgets must be a number from 0 up for each asset.")
        object.__setattr__(self, "budgets", budgets if named else tuple(sizes.tolist()))

    def check_assets(self, assets: Collection[Any]) -> None:
        self._shares(pd.Index(list(assets)), np.ones(len(assets), dtype=bool))

    def without(self, absent: Collection[Any]) -> Self:
        if not isinstance(self.budgets, dict):
            return self
        return replace(self, budgets={a: b for a, b in self.budgets.items() if a not in absent})

    def pursue(self, planner: Planner) -> Outcome:
        market = planner.market
        budgets = self._shares(market.columns, market.kept)
        _check_holdable(planner, budgets)
        try:
            path = _without_fees(planner, budgets)
            if planner.charge and (market.cost.any() or market.impact is not None):
                goal = ParityAndFees(*_pulls(planner, budgets, path), _fee_weight(planner, path))
                path = planner.solve(goal)
        except SolverError:
            # Logarithms hide the cause from the solver. Least risk shows a conflict, or no risk.
            _risks(planner, MinimumRisk().pursue(planner).path)
            raise
        _risks(planner, path)
        return Outcome(path)

    def _shares(self, columns: pd.Index, kept: np.ndarray) -> np.ndarray:
        sizes = by_asset(1.0 if self.budgets is None else self.budgets, columns, "budgets")[kept]
        if not sizes.any():
            raise InputError("No asset has a risk budget above zero.")
        return sizes / sizes.sum()


@dataclass
class Parity(Goal):
    """The least risk less ``pulls`` times the logarithms of the ``held`` assets, at any scale."""

    free_scale = True
    needs_all_assets = True

    pulls: np.ndarray
    held: tuple[bool, ...]

    def state(self, books: Books, risk: Any) -> tuple[Any, list[Any]]:
        held, logs = np.array(self.held), cp.Variable(self.pulls.shape)
        constraints: list[Any] = [logs <= cp.log(held.sum() * books.holdings[:, held])]
        if not held.all():
            constraints.append(books.holdings[:, ~held] == 0)
        return risk - cp.sum(cp.multiply(self.pulls, logs)), constraints


@dataclass
class ParityAndFees(Parity):
    """The same from a wealth of 1, plus ``weight`` times the fees that are charged."""

    free_scale = False

    weight: float

    def state(self, books: Books, risk: Any) -> tuple[Any, list[Any]]:
        objective, constraints = super().state(books, risk)
        charged = cp.Variable()
        return objective + self.weight * charged, [*constraints, charged == cp.sum(books.charged)]


def _without_fees(planner: Planner, budgets: np.ndarray) -> Path:
    """A variance whose parity lies within the limits needs no solver."""
    covariance = _matrix(planner)
    guess, held = budgets.copy(), budgets > 0
    if covariance is not None:
        guess[held] = _balance(covariance[np.ix_(held, held)], budgets[held])
    path = planner.follow(np.tile(guess, (len(planner.mean), 1)))
    if covariance is not None and planner.region.breach(path)[0] <= 1e-9:
        planner.solver = "Newton"
        return path
    return planner.solve(Parity(*_pulls(planner, budgets, path)))


def _matrix(planner: Planner) -> np.ndarray | None:
    risk = planner.fit.risk
    if type(risk) is not Variance:
        return None
    covariance: Any = risk.covariance
    return covariance if isinstance(covariance, np.ndarray) else covariance.block()


def _balance(covariance: np.ndarray, budgets: np.ndarray) -> np.ndarray:
    """Minimise ``y'Cy / 2 - b' log y`` by Newton's method (Spinu, 2013), and return weights."""
    spreads = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(spreads, spreads)
    y = budgets / np.sqrt(max(budgets @ correlation @ budgets, 1e-12))
    for _ in range(_MOST_STEPS):
        excess = y * (correlation @ y) - budgets
        if np.abs(excess / budgets).max() < 1e-9:
            return y / spreads / (y / spreads).sum()
        if y.max() > 1e4:
            break
        curvature = correlation * np.outer(y, y) + np.diag(budgets)
        step = linalg.cho_solve(linalg.cho_factor(curvature), excess)  # as a share of each y
        y = y * (1 - step / (1 + np.abs(step).max()))
    raise _no_parity()


def _risks(planner: Planner, path: Path) -> np.ndarray:
    """Return each period's risk in the solver's units, which parity needs to be above zero."""
    risk = planner.fit.risk
    risks = np.array([risk.value(row[None]) for row in path.holdings]) / risk.unit
    if risks.min() < 1e-4:
        raise _no_parity()
    return risks


def _pulls(planner: Planner, budgets: np.ndarray, path: Path) -> tuple[np.ndarray, Any]:
    """Return ``lambda_t b``. The contributions to a risk sum to its degree times itself."""
    held = budgets > 0
    return np.outer(_degree(planner) * _risks(planner, path), budgets[held]), tuple(held.tolist())


def _fee_weight(planner: Planner, path: Path) -> float:
    """Return what a unit of fees is worth in units of risk. Other risks are taken to be worth
    as much as the variance where both change by the same share."""
    risk, first = planner.fit.risk, path.holdings[0]
    worth = _AVERSION
    if _degree(planner) == 1:
        variance = first @ estimate_covariance(None, planner.market) @ first
        worth *= 2 * variance / risk.value(first[None])
    return float(planner.unit / (worth * risk.unit))


def _check_holdable(planner: Planner, budgets: np.ndarray) -> None:
    market = planner.market
    if (barred := (planner.region.upper <= 0) & (budgets > 0)).any():
        raise ConflictingLimitsError(
            f"'{market.assets[barred][0]}' has a risk budget, but its upper bound lets none be "
            "held. Give it a budget of 0."
        )
    spreads = market.moments.covariance.diagonal() if market.moments else np.ptp(market.rows, 0)
    still = (spreads < 1e-14) & (budgets > 0)
    covariance = _matrix(planner) if still.any() else None
    if still.any() and (covariance is None or covariance.diagonal()[still].min() < 1e-14):
        raise InputError(
            f"'{market.assets[still][0]}' never moves in this window, so it can bear no risk. "
            "Leave it out, or give it a budget of 0."
        )


def _no_parity() -> InputError:
    return InputError(
        "Some mix of these assets has no risk in this window, so there is no risk parity. "
        "Use a longer window or a shrunk covariance, or leave out an asset that hedges another."
    )
