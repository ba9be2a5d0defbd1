"""Mean absolute deviation."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from ..market import Market
from ..mean_risk import MeanRisk
from ..solving.terms import Fit, Risk, typical_spread


@dataclass(frozen=True)
class MeanAbsoluteDeviation(MeanRisk):
    """The risk of a period is ``sum_k |u'(r_k - m)| / n``, with the sample mean."""

    def fit_risk(self, market: Market) -> Fit:
        rows = market.rows
        spread = typical_spread(rows.var(axis=0))
        return Fit(AbsoluteDeviation(spread, (rows - rows.mean(axis=0)).T / spread))


@dataclass
class AbsoluteDeviation(Risk):
    deviations: np.ndarray

    def state(self, holdings: Any) -> tuple[Any, list[Any]]:
        # Deviations sum to zero, so the positive ones are half of the total.
        return 2 * cp.sum(cp.pos(holdings @ self.deviations)) / self.deviations.shape[1], []

    def value(self, holdings: np.ndarray) -> float:
        return self.unit * float(np.abs(holdings @ self.deviations).mean(axis=1).sum())
