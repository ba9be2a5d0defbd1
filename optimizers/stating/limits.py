"""Limits as the problem states them and as an answer is checked against them."""

from dataclasses import dataclass, replace
from typing import Self

import cvxpy as cp
import numpy as np

from ..ledger import Path
from .terms import Duals, Expressions, Marginals, Rule, each_period


@dataclass
class Bounds(Rule):
    """Each weight times its sign is at most its bound. A sign of 0 leaves it free."""

    signs: np.ndarray
    bounds: np.ndarray

    def state(self, books: Expressions) -> cp.Constraint:
        signed = each_period(self.signs, books.holdings)
        return signed <= cp.outer(books.worth, self.bounds)

    def excess(self, path: Path) -> float:
        return float((self.signs * path.weights - self.bounds).max())

    def on(self, assets: np.ndarray) -> Self:
        return replace(self, signs=self.signs[assets], bounds=self.bounds[assets])


@dataclass
class Share(Rule):
    """The weights times their signs sum to at most ``bound``."""

    signs: np.ndarray
    bound: float

    def state(self, books: Expressions) -> cp.Constraint:
        return books.holdings @ self.signs <= self.bound * books.worth

    def excess(self, path: Path) -> float:
        return float((path.weights @ self.signs).max() - self.bound)

    def on(self, assets: np.ndarray) -> Self:
        return replace(self, signs=self.signs[assets])

    def price(self, prices: Marginals, duals: Duals) -> None:
        prices.holding += np.outer(duals[0], self.signs)


@dataclass
class Leverage(Rule):
    """The absolute weights sum to at most ``limit``."""

    limit: float

    def state(self, books: Expressions) -> cp.Constraint:
        return cp.sum(cp.abs(books.holdings), axis=1) <= self.limit * books.worth

    def excess(self, path: Path) -> float:
        return float(np.abs(path.weights).sum(axis=1).max() - self.limit)

    def on(self, assets: np.ndarray) -> Self:
        return self

    def price(self, prices: Marginals, duals: Duals) -> None:
        prices.size += duals[0][:, None]


@dataclass
class TurnoverCap(Rule):
    """From period ``first`` on, purchases and sales come to at most ``limit`` of wealth."""

    limit: float
    first: int
    counts_trades = True

    def state(self, books: Expressions) -> cp.Constraint:
        limited = np.arange(books.wealth.size) >= self.first
        return cp.multiply(limited.astype(float), books.turnover) <= self.limit * books.wealth

    def excess(self, path: Path) -> float:
        turnover = np.abs(path.trades).sum(axis=1) / path.wealth[:-1]
        return float(turnover[self.first :].max(initial=0.0) - self.limit)

    def on(self, assets: np.ndarray) -> Self:
        return self

    def price(self, prices: Marginals, duals: Duals) -> None:
        prices.trade[self.first :] += duals[0][self.first :, None]
