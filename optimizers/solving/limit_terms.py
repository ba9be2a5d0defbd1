"""Limits as the problem states them and as an answer is checked against them."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from ..ledger import Path
from .terms import Books, Rule

_DUST = 1e-7  # an interior-point solver leaves weights of this size where it means zero


@dataclass
class Share(Rule):
    """Each summed weight of ``members`` is at most (``sign`` 1) or at least (-1) its bound."""

    members: tuple[tuple[int, ...], ...]
    sign: int
    bounds: np.ndarray

    def _sums(self, assets: int) -> Any:
        rows = [asset for group in self.members for asset in group]
        columns = [index for index, group in enumerate(self.members) for _ in group]
        return sparse.csc_array((np.ones(len(rows)), (rows, columns)), (assets, len(self.members)))

    def state(self, books: Books) -> Any:
        sums = books.holdings @ self._sums(books.holdings.shape[1])
        return self.sign * (sums - cp.outer(books.worth, self.bounds)) <= 0

    def excess(self, path: Path) -> float:
        sums = path.weights @ self._sums(path.weights.shape[1])
        return float((self.sign * (sums - self.bounds)).max())


@dataclass
class Leverage(Rule):
    """The absolute weights sum to at most ``limit``."""

    limit: float

    def state(self, books: Books) -> Any:
        return cp.sum(cp.abs(books.holdings), axis=1) <= self.limit * books.worth

    def excess(self, path: Path) -> float:
        return float(np.abs(path.weights).sum(axis=1).max() - self.limit)


@dataclass
class Turnover(Rule):
    """From period ``first`` on, purchases and sales come to at most ``limit`` of wealth."""

    limit: float
    first: int

    def state(self, books: Books) -> Any:
        limited = np.arange(books.wealth.size) >= self.first
        traded = cp.multiply(limited.astype(float), cp.sum(books.traded, axis=1))
        return traded <= self.limit * books.wealth

    def excess(self, path: Path) -> float:
        turnover = np.abs(path.trades).sum(axis=1) / path.wealth[:-1]
        return float(turnover[self.first :].max(initial=0.0) - self.limit)


@dataclass(frozen=True)
class Region:
    """All the limits of one call."""

    rules: tuple[Rule, ...]
    long_only: bool
    has_cash: bool
    lower: np.ndarray
    upper: np.ndarray

    def breach(self, path: Path) -> tuple[float, str]:
        """Return the largest breach of any limit, and that limit's name."""
        cash = 1.0 - path.weights.sum(axis=1)
        breaches = [(float(-cash.min()), "the budget")]
        if not self.has_cash:
            breaches.append((float(cash.max()), "full investment"))
        if self.long_only:
            breaches.append((float(-path.weights.min()), "no short sales"))
        return max(breaches + [(rule.excess(path), rule.name) for rule in self.rules])

    def tidy(self, weights: np.ndarray, tolerance: float) -> np.ndarray:
        """Remove a solver's rounding; anything larger than ``tolerance`` is left to be found."""
        inside = np.minimum(np.maximum(weights, self.lower), self.upper)
        weights = np.where(np.abs(inside - weights) < tolerance, inside, weights)
        weights[np.abs(weights) < _DUST] = 0.0
        invested = weights.sum(axis=1, keepdims=True)
        least = 1.0 - (_DUST if self.has_cash else tolerance)
        return weights / np.where((invested > least) & (invested < 1 + tolerance), invested, 1.0)
