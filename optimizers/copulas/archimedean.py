"""The Clayton, Gumbel and Frank copulas, in any dimension.

With generator psi, the density is |psi^(d)(t)| prod |psi^-1'(u_j)| at t = sum psi^-1(u_j). The d-th
derivatives are polynomials whose coefficients come from recursions with positive terms only, in
log space, so nothing cancels or overflows. Samples are psi(E / V), with E exponential and V the
frailty whose Laplace transform is psi (Marshall and Olkin). V rises with the first shared number.

Theta is fitted by maximum likelihood, up to a Kendall's tau of 0.95: 38 for Clayton, 20 for Gumbel
and 80 for Frank, which may be negative for two assets.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar, Self

import numpy as np

from .family import FitError
from .noise import Noise
from .search import maximise

_WEAKEST = 1e-4


class _Points:
    """Rows in the unit cube, with what a density needs of them whatever its parameter."""

    def __init__(self, uniforms: np.ndarray) -> None:
        self.uniforms = uniforms

    @cached_property
    def logs(self) -> np.ndarray:
        return np.log(self.uniforms)

    @cached_property
    def log_logs(self) -> np.ndarray:
        return np.log(-self.logs)


@dataclass(frozen=True)
class Archimedean(ABC):
    """One parameter, from independence at ``independent`` to a Kendall's tau of 0.95."""

    theta: float
    dimension: int
    independent: ClassVar[float] = 0.0
    largest: ClassVar[float]
    slope: ClassVar[float]  # about the excess over ``independent`` per unit of tau / (1 - tau)

    @classmethod
    def fit(cls, uniforms: np.ndarray) -> Self:
        """Return the maximum-likelihood copula."""
        dimension, points = uniforms.shape[1], _Points(uniforms)
        excess = maximise(
            lambda excess: cls(cls.independent + excess, dimension)._log_density(points).sum(),
            _WEAKEST,
            cls.largest - cls.independent,
            start=cls.slope * _odds(uniforms),
        )
        if excess == _WEAKEST:
            raise FitError("it describes only positive dependence, and finds none in this window")
        return cls(cls.independent + excess, dimension)

    @property
    def parameters(self) -> dict[str, float]:
        return {"theta": self.theta}

    @property
    def remark(self) -> str:
        return f"theta is capped at {self.theta:g}" if abs(self.theta) >= self.largest else ""

    def log_density(self, uniforms: np.ndarray) -> np.ndarray:
        return self._log_density(_Points(uniforms))

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return self.transform(Noise.random(size, self.dimension, rng))

    @abstractmethod
    def _log_density(self, points: _Points) -> np.ndarray: ...

    @abstractmethod
    def transform(self, noise: Noise) -> np.ndarray: ...


class Clayton(Archimedean):
    """psi(t) = (1 + t)^(-1/theta): assets crash together."""

    largest = 38.0
    slope = 1.3

    def _log_density(self, points: _Points) -> np.ndarray:
        theta, d, logs = self.theta, self.dimension, points.logs
        t = _row_sums(np.expm1(-theta * logs))
        constant = np.log1p(theta * np.arange(d)).sum()
        return constant - (1 + theta) * _row_sums(logs) - (d + 1 / theta) * np.log1p(t)

    def transform(self, noise: Noise) -> np.ndarray:
        frailty = noise.gammas(1 / self.theta, 0)
        t = noise.exponentials / frailty
        return np.exp(-np.log1p(t) / self.theta)


class Gumbel(Archimedean):
    """psi(t) = exp(-t^(1/theta)): assets rally together."""

    independent = 1.0
    largest = 20.0
    slope = 0.85

    def _log_density(self, points: _Points) -> np.ndarray:
        theta, d, logs, log_logs = self.theta, self.dimension, points.logs, points.log_logs
        log_t = np.log(_row_sums(np.exp(theta * log_logs)))
        polynomial = _log_polynomial(_gumbel_coefficients(d, 1 / theta), log_t / theta)
        jacobian = d * math.log(theta) + (theta - 1) * _row_sums(log_logs) - _row_sums(logs)
        return polynomial - np.exp(log_t / theta) - d * log_t + jacobian

    def transform(self, noise: Noise) -> np.ndarray:
        # Kanter's form of a positive stable frailty V, as V^alpha, which stays in range.
        alpha = 1 / self.theta
        angle = np.pi * noise.shared[:, :1]
        rest = np.sin((1 - alpha) * angle) / -np.log(noise.shared[:, 1:])
        frailty = np.sin(alpha * angle) ** alpha * rest ** (1 - alpha) / np.sin(angle)
        return np.exp(-(noise.exponentials**alpha) / frailty)


class Frank(Archimedean):
    """psi(t) = -log(1 - (1 - e^-theta) e^-t) / theta: no tail dependence.

    In two dimensions a negative theta is the mirror image of a positive one.
    """

    largest = 80.0
    slope = 6.0

    @classmethod
    def fit(cls, uniforms: np.ndarray) -> Self:
        if uniforms.shape[1] == 2 and (uniforms - 0.5).prod(axis=1).sum() < 0:
            return cls(-super().fit(_mirror(uniforms)).theta, 2)
        return super().fit(uniforms)

    def _log_density(self, points: _Points) -> np.ndarray:
        theta, d, uniforms = self.theta, self.dimension, points.uniforms
        if theta < 0:
            return Frank(-theta, d).log_density(_mirror(uniforms))
        logs = _row_sums(np.log1p(-np.exp(-theta * uniforms)))
        log_z = logs - (d - 1) * math.log1p(-math.exp(-theta))
        polylog = _log_polynomial(_polylog_coefficients(d), log_z - np.log(-np.expm1(log_z)))
        return (d - 1) * math.log(theta) + polylog - theta * _row_sums(uniforms) - logs

    def transform(self, noise: Noise) -> np.ndarray:
        theta = self.theta
        if theta < 0:
            return _mirror(Frank(-theta, self.dimension).transform(noise))
        # A logarithmic frailty as a mixture of geometric ones; it can outgrow any integer type.
        rate = -np.log1p(-np.exp(-theta * noise.shared[:, :1]))
        frailty = 1 + np.floor(-np.log1p(-noise.shared[:, 1:]) / rate)
        t = noise.exponentials / frailty
        return np.clip(-np.log(np.exp(-theta - t) - np.expm1(-t)) / theta, 0.0, 1.0)


def _odds(uniforms: np.ndarray) -> float:
    """Return a rough tau / (1 - tau), from the mean of Spearman's rho over all pairs."""
    d = uniforms.shape[1]
    rho = (_row_sums(uniforms).var() / uniforms.var() - d) / (d * (d - 1))
    tau = 2 / math.pi * math.asin(min(max(rho, 0.0), 0.99))
    return tau / (1 - tau)


def _mirror(uniforms: np.ndarray) -> np.ndarray:
    return np.column_stack([uniforms[:, 0], 1 - uniforms[:, 1]])


def _row_sums(table: np.ndarray) -> np.ndarray:
    """The same as ``sum(axis=1)``, and several times faster on short rows."""
    return table @ np.ones(table.shape[1])


def _log_polynomial(log_coefficients: np.ndarray, log_x: np.ndarray) -> np.ndarray:
    """Return log sum_k c_k x^k, for k from 1."""
    terms = np.outer(np.arange(1.0, len(log_coefficients) + 1), log_x) + log_coefficients[:, None]
    top = terms.max(axis=0)
    return top + np.log(np.exp(np.maximum(terms - top, -50.0)).sum(axis=0))


def _gumbel_coefficients(d: int, alpha: float) -> np.ndarray:
    """Return log a_k, where |psi^(d)(t)| is psi(t) t^-d sum_k a_k t^(alpha k)."""
    powers = alpha * np.arange(1, d + 1)
    scaled = np.full(d + 1, -np.inf)  # log(a_k / alpha^k), for k from 0
    scaled[1] = 0.0
    for n in range(1, d):
        scaled[1 : n + 1] = np.logaddexp(scaled[:n], scaled[1 : n + 1] + np.log(n - powers[:n]))
        scaled[n + 1] = 0.0
    return scaled[1:] + math.log(alpha) * np.arange(1, d + 1)


@lru_cache(maxsize=32)
def _polylog_coefficients(d: int) -> np.ndarray:
    """Return log b_k, where the polylogarithm Li_(1-d)(z) is sum_k b_k (z / (1 - z))^k."""
    coefficients = np.zeros(1)
    for n in range(1, d):
        scaled = coefficients + np.log(np.arange(1, n + 1))
        coefficients = np.logaddexp(np.append(scaled, -np.inf), np.append(-np.inf, scaled))
    return coefficients
