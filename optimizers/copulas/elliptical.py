"""The Gaussian and Student-t copulas."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from scipy import special

from .family import FitError
from .search import maximise

_FEWEST_DEGREES, _MOST_DEGREES = 1.0, 200.0
_STEPS = 3
# Keeps the matrix invertible when one asset's ranks mirror another's.
_RIDGE = 1e-9


@dataclass(frozen=True, eq=False)
class Gaussian:
    """The dependence of a multivariate normal: none in the tails."""

    correlation: np.ndarray
    remark = ""

    @classmethod
    def fit(cls, uniforms: np.ndarray) -> Self:
        """Return the copula with the correlation of the normal scores."""
        rows, dimension = uniforms.shape
        if rows <= dimension:
            raise FitError(
                f"a correlation matrix of {dimension} assets needs more than {rows} rows"
            )
        scores = special.ndtri(uniforms)
        return cls(_correlation(scores.T @ scores))

    @property
    def parameters(self) -> dict[str, np.ndarray]:
        return {"correlation": self.correlation}

    def log_density(self, uniforms: np.ndarray) -> np.ndarray:
        scores = special.ndtri(uniforms)
        distances, half_log_det = _distances(scores, self.correlation)
        return ((scores**2).sum(axis=1) - distances) / 2 - half_log_det

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return special.ndtr(_normals(self.correlation, size, rng))


@dataclass(frozen=True, eq=False)
class Student:
    """The dependence of a multivariate t: fewer degrees of freedom put more in the tails."""

    correlation: np.ndarray
    degrees: float

    @classmethod
    def fit(cls, uniforms: np.ndarray) -> Self:
        """Search the degrees of freedom for the largest likelihood.

        At each, the correlation takes a few EM steps from that of the normal scores: the scatter
        of the t scores x with row weights 1 / (degrees + x'R^-1 x), scaled to a unit diagonal.
        """
        start = Gaussian.fit(uniforms).correlation
        # Ranks repeat from column to column and mirror at 1/2, so few quantiles are needed.
        tails = np.minimum(uniforms, 1 - uniforms).round(14)
        levels, level_of = np.unique(tails, return_inverse=True)
        level_of, signs = level_of.reshape(uniforms.shape), np.sign(0.5 - uniforms)

        @cache
        def profile(degrees: float) -> tuple[float, np.ndarray]:
            scores = signs * special.stdtrit(degrees, levels)[level_of]
            correlation = start
            for _ in range(_STEPS):
                weights = 1 / (degrees + _distances(scores, correlation)[0])
                correlation = _correlation((scores.T * weights) @ scores)
            return _t_log_density(scores, correlation, degrees).sum(), correlation

        degrees = maximise(lambda v: profile(v)[0], _FEWEST_DEGREES, _MOST_DEGREES, tolerance=0.02)
        return cls(profile(degrees)[1], degrees)

    @property
    def parameters(self) -> dict[str, float | np.ndarray]:
        return {"correlation": self.correlation, "degrees_of_freedom": self.degrees}

    @property
    def remark(self) -> str:
        at_limit = self.degrees in (_FEWEST_DEGREES, _MOST_DEGREES)
        return f"the degrees of freedom are capped at {self.degrees:g}" if at_limit else ""

    def log_density(self, uniforms: np.ndarray) -> np.ndarray:
        scores = special.stdtrit(self.degrees, uniforms)
        return _t_log_density(scores, self.correlation, self.degrees)

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        scaled = _normals(self.correlation, size, rng)
        scaled /= np.sqrt(rng.chisquare(self.degrees, (size, 1)))
        return special.stdtr(self.degrees, scaled * math.sqrt(self.degrees))


def _correlation(scatter: np.ndarray) -> np.ndarray:
    scale = np.sqrt(np.diag(scatter))
    correlation = (scatter + scatter.T) / np.outer(scale, scale) * ((1 - _RIDGE) / 2)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def _distances(scores: np.ndarray, correlation: np.ndarray) -> tuple[np.ndarray, float]:
    """Return x'R^-1 x for each row, and half the log-determinant of R."""
    root = np.linalg.cholesky(correlation)
    white = scores @ np.linalg.inv(root).T
    return np.einsum("ij,ij->i", white, white), float(np.log(np.diag(root)).sum())


def _t_log_density(scores: np.ndarray, correlation: np.ndarray, v: float) -> np.ndarray:
    d = len(correlation)
    distances, half_log_det = _distances(scores, correlation)
    gammas = math.lgamma((v + d) / 2) + (d - 1) * math.lgamma(v / 2) - d * math.lgamma((v + 1) / 2)
    margins = (v + 1) / 2 * np.log1p(scores**2 / v) @ np.ones(d)
    return gammas - half_log_det - (v + d) / 2 * np.log1p(distances / v) + margins


def _normals(correlation: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal((size, len(correlation))) @ np.linalg.cholesky(correlation).T
