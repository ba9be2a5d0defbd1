"""A covariance that is never formed in full."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class LowRank:
    """The covariance ``loadings @ loadings.T + diag(specific)``, with a row for each asset."""

    __array_ufunc__ = None  # so that ``array @ covariance`` comes here

    loadings: np.ndarray
    specific: np.ndarray

    @classmethod
    def of_rows(cls, rows: np.ndarray) -> "LowRank":
        """Return the sample covariance of a table of returns."""
        centred = rows - np.full(len(rows), 1.0 / len(rows)) @ rows
        centred *= max(len(rows) - 1, 1) ** -0.5
        return cls(centred.T, np.zeros(rows.shape[1]))

    def diagonal(self) -> np.ndarray:
        return np.einsum("ij,ij->i", self.loadings, self.loadings) + self.specific

    def block(self, assets: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return the matrix of some assets, by default of all."""
        loadings = self.loadings[assets]
        matrix = loadings @ loadings.T
        matrix.flat[:: len(matrix) + 1] += self.specific[assets]
        return matrix

    def __rmatmul__(self, holdings: np.ndarray) -> np.ndarray:
        return self._exposures(holdings) @ self.loadings.T + holdings * self.specific

    def variance(self, holdings: np.ndarray) -> float:
        """Return the sum of the variances of some rows of holdings."""
        exposures = self._exposures(holdings)
        return float(np.vdot(exposures, exposures) + np.vdot(holdings, holdings * self.specific))

    def _exposures(self, holdings: np.ndarray) -> np.ndarray:
        held = np.flatnonzero(np.atleast_2d(holdings).any(axis=0))
        if 4 * len(held) > len(self.loadings):
            return holdings @ self.loadings
        return holdings[..., held] @ self.loadings[held]

    def __truediv__(self, unit: float) -> "LowRank":
        return LowRank(self.loadings * unit**-0.5, self.specific / unit)
