"""Optimizers whose weights come from a rule: equal weights, or the user's own."""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..common.errors import InputError
from .estimators import estimate_mean
from .ledger import follow
from .market import Market, by_asset, check_horizon, floats, read_market
from .plan import Optimizer, Plan


@dataclass(frozen=True)
class EqualWeight:
    """1/N in each risky asset."""

    horizon: int = 1

    def __post_init__(self) -> None:
        check_horizon(self.horizon)

    def plan(
        self, returns: Any, holdings: Any = None, risk_free: float = 0.0, cost: Any = 0.01
    ) -> Plan:
        market = read_market(returns, holdings, risk_free, cost)
        count = len(market.assets)
        return _hold(np.full((self.horizon, count), 1.0 / count), market)


@dataclass(frozen=True)
class CustomWeights:
    """The user's rule as an optimizer.

    ``rule`` is a function from a DataFrame of returns to weights (a sequence, or a Series or dict
    by name; a table gives a row per period), or an estimator whose ``fit(returns)`` sets
    ``weights_``. An estimator is copied for each window. Whatever is not allocated is cash.
    """

    rule: Any

    def plan(
        self, returns: Any, holdings: Any = None, risk_free: float = 0.0, cost: Any = 0.01
    ) -> Plan:
        market = read_market(returns, holdings, risk_free, cost)
        if hasattr(self.rule, "fit"):
            fitted = deepcopy(self.rule)
            fitted.fit(market.frame)
            answer = getattr(fitted, "weights_", None)
        else:
            answer = self.rule(market.frame)
        if answer is None:
            raise InputError("The rule gave no weights: return them, or set weights_ in fit().")
        if isinstance(answer, pd.DataFrame):
            rows = [row for _, row in answer.iterrows()]
        elif hasattr(answer, "items"):
            rows = [answer]
        else:
            rows = list(np.atleast_2d(floats(answer, "weights")))
        weights = np.array([by_asset(row, market.assets, "weights", missing=0.0) for row in rows])
        if not rows or np.abs(weights).sum(axis=1).max() > 50:
            raise InputError("weights must be fractions of wealth, not amounts or percentages.")
        return replace(_hold(weights, market), status="given")


def as_optimizer(candidate: Any) -> Optimizer:
    """Return an optimizer as it is, and a function or an estimator wrapped as one."""
    if isinstance(candidate, type):
        raise InputError(f"Give an instance, {candidate.__name__}(), and not the class.")
    if hasattr(candidate, "plan"):
        return candidate
    if callable(candidate) or hasattr(candidate, "fit"):
        return CustomWeights(candidate)
    raise InputError(
        f"{candidate!r} is not an optimizer. Give an object with plan(), a function from returns "
        "to weights, or an estimator with fit() and weights_."
    )


def _hold(weights: np.ndarray, market: Market) -> Plan:
    return follow(weights, market, estimate_mean(None, market, len(weights))).plan(market)
