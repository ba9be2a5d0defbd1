"""Mean-variance: SP-MV and MP-MV."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from ..estimators import estimate_covariance
from ..market import Market
from ..mean_risk import MeanRisk
from ..solving.terms import Fit, Risk, typical_spread


@dataclass(frozen=True, kw_only=True)
class MeanVariance(MeanRisk):
    """The risk of a period is ``u' S u``.

    ``covariance`` estimates ``S``; by default it is the sample covariance.
    """

    covariance: Any = None

    def fit_risk(self, market: Market) -> Fit:
        covariance = estimate_covariance(self.covariance, market)
        unit = typical_spread(covariance.diagonal()) ** 2
        return Fit(Variance(unit, covariance / unit))


@dataclass
class Variance(Risk):
    covariance: np.ndarray

    def state(self, holdings: Any) -> tuple[Any, list[Any]]:
        matrix = cp.psd_wrap(self.covariance)
        return sum(cp.quad_form(holdings[t], matrix) for t in range(holdings.shape[0])), []

    def value(self, holdings: np.ndarray) -> float:
        return self.unit * max(float(((holdings @ self.covariance) * holdings).sum()), 0.0)
