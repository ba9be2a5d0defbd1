"""The Gaussian and Student-t copulas.

The Gaussian takes the correlation of the normal scores. Student-t searches 1 to 200 degrees of
freedom, with three EM steps for the correlation at each. On 20 windows of 1000 days and 5 to 15
stocks, these fell short of the largest log-likelihood, which the thesis uses, by at most 0.4 and
3.7.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import Any, Self

import numpy as np
from scipy import special
from scipy.linalg import blas, lapack

from .family import FitError
from .noise import Noise, look_up
from .search import climb

_blas: Any = blas  # their routines have no type information
_lapack: Any = lapack

_FEWEST_DEGREES, _MOST_DEGREES = 1.0, 200.0
_GRID = np.geomspace(_FEWEST_DEGREES, _MOST_DEGREES, 19)
_USUAL = 7  # the place in the grid of about 8 degrees
_STEPS = 3
_MANY = 100  # assets
_ANGLES = np.linspace(-math.pi / 2, math.pi / 2, 2049)
# Keeps the matrix invertible when one asset's ranks mirror another's.
_RIDGE = 1e-9


@dataclass(frozen=True, eq=False)
class _Elliptical(ABC):
    correlation: np.ndarray

    @cached_property
    def root(self) -> np.ndarray:
        """The symmetric square root, in which no asset comes first as it does in Cholesky's."""
        values, vectors = np.linalg.eigh(self.correlation)
        return (vectors * np.sqrt(values.clip(0.0))) @ vectors.T

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return self.transform(Noise.random(size, len(self.correlation), rng))

    def _normals(self, noise: Noise) -> np.ndarray:
        return (self.root @ noise.normals.T).T  # in the memory order of the noise

    @abstractmethod
    def transform(self, noise: Noise) -> np.ndarray: ...


class Gaussian(_Elliptical):
    """The dependence of a multivariate normal: none in the tails."""

    remark = ""

    @classmethod
    def fit(cls, uniforms: np.ndarray) -> Self:
        """Return the copula with the correlation of the normal scores."""
        rows, dimension = uniforms.shape
        if rows <= dimension:
            raise FitError(
                f"a correlation matrix of {dimension} assets needs more than {rows} rows"
            )
        scores = _quantiles(rows, math.inf)[_levels(uniforms)]
        return cls(_correlation(scores.T @ scores))

    @property
    def parameters(self) -> dict[str, np.ndarray]:
        return {"correlation": self.correlation}

    def log_density(self, uniforms: np.ndarray) -> np.ndarray:
        scores, whitener = special.ndtri(uniforms), _whitener(self.correlation)
        squares = (scores**2).sum(axis=1) - _distances(scores, whitener)
        return squares / 2 + np.log(whitener.diagonal()).sum()

    def transform(self, noise: Noise) -> np.ndarray:
        return special.ndtr(self._normals(noise))


@dataclass(frozen=True, eq=False)
class Student(_Elliptical):
    """The dependence of a multivariate t: fewer degrees of freedom put more in the tails."""

    degrees: float

    @classmethod
    def fit(cls, uniforms: np.ndarray) -> Self:
        """Climb a grid of degrees of freedom to the largest likelihood, and interpolate there.

        At each, the correlation takes a few EM steps from that of the normal scores: the scatter
        of the t scores x with row weights 1 / (degrees + x'R^-1 x), scaled to a unit diagonal.
        """
        start = _whitener(Gaussian.fit(uniforms).correlation)
        levels = _levels(uniforms)

        @cache
        def profile(place: int) -> tuple[float, np.ndarray]:
            degrees, whitener, correlation = _GRID[place], start, start
            scores = _quantiles(len(uniforms), degrees)[levels]
            for _ in range(_STEPS):
                scaled = scores / np.sqrt(degrees + _distances(scores, whitener))[:, None]
                correlation = _correlation(scaled.T @ scaled)
                whitener = _whitener(correlation)
            return _t_log_density(scores, whitener, degrees).sum(), correlation

        @cache
        def rough(place: int) -> float:
            scores = _quantiles(len(uniforms), _GRID[place])[levels]
            return _t_log_density(scores, start, _GRID[place]).sum()

        # With many assets the steps are dear, and the likelihood without them peaks nearby.
        last = len(_GRID) - 1
        near = round(climb(rough, _USUAL, last)) if len(start) > _MANY else _USUAL
        peak = climb(lambda place: profile(place)[0], near, last)
        low, high = math.floor(peak), math.ceil(peak)
        share = peak - low
        correlation = profile(low)[1] + share * (profile(high)[1] - profile(low)[1])
        return cls(correlation, float(_GRID[low] * (_GRID[high] / _GRID[low]) ** share))

    @property
    def parameters(self) -> dict[str, float | np.ndarray]:
        return {"correlation": self.correlation, "degrees_of_freedom": self.degrees}

    @property
    def remark(self) -> str:
        at_limit = self.degrees in (_FEWEST_DEGREES, _MOST_DEGREES)
        return f"the degrees of freedom are capped at {self.degrees:g}" if at_limit else ""

    def log_density(self, uniforms: np.ndarray) -> np.ndarray:
        scores = special.stdtrit(self.degrees, uniforms)
        return _t_log_density(scores, _whitener(self.correlation), self.degrees)

    def transform(self, noise: Noise) -> np.ndarray:
        # The angle of (normal, chi) has the density cos^(degrees - 1), whose integral is a table.
        chi = np.sqrt(2 * noise.gammas(self.degrees / 2, 1))
        steps = np.cos((_ANGLES[1:] + _ANGLES[:-1]) / 2) ** (self.degrees - 1)
        table = np.append(0.0, steps.cumsum())
        return look_up(table / table[-1], np.arctan(self._normals(noise) / chi) * (2 / math.pi))


def _levels(uniforms: np.ndarray) -> np.ndarray:
    """Return the doubled ranks that pseudo-observations were made from, less 2."""
    return np.rint(uniforms * (2 * len(uniforms) + 2)).astype(np.intp) - 2


@lru_cache(maxsize=2 * len(_GRID))
def _quantiles(rows: int, degrees: float) -> np.ndarray:
    """Return the t score of each level that ranks can have in a window of this many rows."""
    lower = special.stdtrit(degrees, np.arange(2, rows + 1) / (2 * rows + 2))
    return np.concatenate([lower, [0.0], -lower[::-1]])


def _correlation(scatter: np.ndarray) -> np.ndarray:
    scale = np.sqrt(np.diag(scatter))
    correlation = (scatter + scatter.T) / np.outer(scale, scale) * ((1 - _RIDGE) / 2)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def _whitener(correlation: np.ndarray) -> np.ndarray:
    """Return the inverse of the Cholesky factor."""
    return _lapack.dtrtri(np.linalg.cholesky(correlation), lower=True)[0]


def _distances(scores: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    """Return x'R^-1 x for each row."""
    white = _blas.dtrmm(1.0, whitener, scores, side=1, lower=1, trans_a=1)  # half a product's work
    return np.einsum("ij,ij->i", white, white)


def _t_log_density(scores: np.ndarray, whitener: np.ndarray, v: float) -> np.ndarray:
    d = len(whitener)
    gammas = math.lgamma((v + d) / 2) + (d - 1) * math.lgamma(v / 2) - d * math.lgamma((v + 1) / 2)
    margins = (v + 1) / 2 * np.log1p(scores**2 / v) @ np.ones(d)
    joint = (v + d) / 2 * np.log1p(_distances(scores, whitener) / v)
    return gammas + np.log(whitener.diagonal()).sum() - joint + margins
