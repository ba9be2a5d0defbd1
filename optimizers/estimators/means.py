"""Estimators of the mean from the window alone."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from ...common.fields import Checked
from ...common.units import PROPORTION
from .covariances import sample_covariance
from .decay import Exponential


class ExponentialMean(Exponential):
    """The mean under weights that halve every ``halflife`` bars into the past."""

    def __call__(self, returns: pd.DataFrame) -> np.ndarray:
        return self.weights(returns) @ np.asarray(returns, dtype=float)


@dataclass(frozen=True)
class ShrunkMean(Checked):
    """Sample means pulled towards one common value: ``(1 - k) m + k m_g``.

    ``m_g`` is the mean of the minimum-variance portfolio. ``intensity`` is ``k``; the default is
    Jorion's Bayes-Stein ``(N + 2) / (N + 2 + n (m - m_g)' S^-1 (m - m_g))``.
    """

    intensity: Annotated[float | None, PROPORTION] = None

    def __call__(self, returns: pd.DataFrame) -> np.ndarray:
        rows = returns.to_numpy()
        count, assets = rows.shape
        mean = rows.mean(axis=0)
        # The cut lies well above the rounding that a singular covariance has in place of zeros.
        precision = np.linalg.pinv(sample_covariance(rows), rcond=1e-12, hermitian=True)
        total = precision.sum()
        common = (
            precision.sum(axis=0) @ mean / total
            if total > 1e-9 * precision.trace()
            else mean.mean()
        )
        spread = count * (mean - common) @ precision @ (mean - common)
        share = (assets + 2) / (assets + 2 + spread) if self.intensity is None else self.intensity
        return (1 - share) * mean + share * common
