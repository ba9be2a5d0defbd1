"""A window of returns, split into its ranks and its margins."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from ...common.errors import InputError
from ...common.sizes import MAX_ASSETS, refuse_over
from ..market import Returns

# Returns this close differ only by the rounding of the division that made them.
_TIE = 1e-13


@dataclass(frozen=True)
class Window:
    """Returns, and the doubled average ranks of the columns that a copula has to describe.

    A constant column needs no copula, and columns with the same ranks share one dimension:
    ``distinct`` is an asset of each dimension and ``dimension_of`` each asset's dimension.
    Dimensions are sorted by their ``names``, so the order of the columns plays no part.
    """

    returns: np.ndarray
    ordered: np.ndarray
    doubled_ranks: np.ndarray
    distinct: np.ndarray
    dimension_of: np.ndarray
    names: tuple[str, ...]

    @classmethod
    def of(cls, returns: Returns) -> "Window":
        values = _checked(returns)
        ordered, ranks = _rank(values)
        names = _names(getattr(returns, "columns", range(values.shape[1])))
        varying = np.flatnonzero(ranks.min(axis=0) < ranks.max(axis=0))
        varying = varying[np.argsort(names[varying])]
        dimensions: dict[bytes, int] = {}
        dimension_of = np.zeros(values.shape[1], dtype=np.intp)
        for asset in varying:
            dimension_of[asset] = dimensions.setdefault(ranks[:, asset].tobytes(), len(dimensions))
        distinct = varying[np.unique(dimension_of[varying], return_index=True)[1]]
        return cls(
            values, ordered, ranks[:, distinct], distinct, dimension_of, tuple(names[distinct])
        )

    @cached_property
    def uniforms(self) -> np.ndarray:
        """The pseudo-observations, rank / (rows + 1)."""
        return self.doubled_ranks / (2.0 * (len(self.returns) + 1))

    def to_returns(self, uniforms: np.ndarray) -> np.ndarray:
        """Map a copula's sample through each asset's empirical quantile function."""
        rows = len(self.ordered)
        return self._pick(np.minimum((uniforms.T * rows).astype(np.intp), rows - 1))

    def to_scenarios(self, uniforms: np.ndarray) -> np.ndarray:
        """The same for the sample's ranks, which leaves no noise in any asset's own returns."""
        size, dimension = uniforms.shape
        # Sorting whole numbers that end in their row is several times faster than argsort.
        bits = size.bit_length()
        keys = (uniforms.T * 2.0 ** (62 - bits)).astype(np.int64, order="C") << bits
        order = np.sort(keys | np.arange(size)) & (2**bits - 1)
        places = np.empty((dimension, size), dtype=np.intp)
        even = (2 * np.arange(size) + 1) * len(self.ordered) // (2 * size)
        places.ravel()[order + size * np.arange(dimension)[:, None]] = even
        return self._pick(places)

    def _pick(self, places: np.ndarray) -> np.ndarray:
        """Return each asset's sorted returns at its dimension's row of ``places``."""
        rows, assets = self.ordered.shape
        starts = rows * np.arange(assets)[:, None]
        return self.ordered.T.ravel().take(places[self.dimension_of] + starts).T

    def in_given_order(self, matrix: np.ndarray) -> np.ndarray:
        """Return a matrix over the dimensions in the order of the columns."""
        order = np.argsort(self.distinct)
        return matrix[np.ix_(order, order)]


def _names(columns: Any) -> np.ndarray:
    """Return a text for each column, of which no two are alike."""
    names: dict[str, None] = {}
    for column in columns:
        name = f"{column:06}" if isinstance(column, Integral) else str(column)
        while name in names:
            name += "'"
        names[name] = None
    return np.array(list(names), dtype=object)


def _checked(returns: Returns) -> np.ndarray:
    try:
        values = np.array(returns, dtype=float, order="F")
    except (TypeError, ValueError) as error:
        raise InputError(f"Copulas are fitted to a table of numeric returns: {error}.") from None
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) < 2 or values.shape[1] < 1:
        raise InputError(
            "Copulas are fitted to returns with at least two rows and a column per asset, "
            f"not to shape {values.shape}."
        )
    refuse_over(values.shape[1], MAX_ASSETS, "assets", "Choose fewer.")
    if not np.isfinite(values).all():
        column = int(np.isfinite(values).all(axis=0).argmin())
        name = getattr(returns, "columns", range(values.shape[1]))[column]
        raise InputError(
            f"The returns of '{name}' have a missing or infinite value. "
            "Leave out that asset or those rows."
        )
    return values


def _rank(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the sorted columns, and twice each value's average rank, which is a whole number."""
    order = np.argsort(values, axis=0)
    ordered = np.take_along_axis(values, order, axis=0)
    edge = np.ones((len(values) + 1, values.shape[1]), dtype=bool)
    edge[1:-1] = np.diff(ordered, axis=0) > _TIE
    place = np.arange(1, len(values) + 1)[:, None]
    first = np.maximum.accumulate(np.where(edge[:-1], place, 0), axis=0)
    last = np.minimum.accumulate(np.where(edge[1:], place, len(values))[::-1], axis=0)[::-1]
    ranks = np.empty_like(order)
    np.put_along_axis(ranks, order, first + last, axis=0)
    return ordered, ranks
