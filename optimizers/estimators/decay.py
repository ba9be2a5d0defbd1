"""Weights that fade into the past."""

from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from scipy.linalg import blas

from ...common.fields import Checked
from ...common.units import Span, Years
from ..market import Market, read_market

_blas: Any = blas
HALFLIFE = Span(least=1)
_A_YEAR = Years(1)


@dataclass(frozen=True)
class Exponential(Checked):
    """``halflife`` is a number of bars, or ``Years``."""

    halflife: Annotated[float, HALFLIFE] = _A_YEAR

    def weights(self, returns: pd.DataFrame) -> np.ndarray:
        """Return a weight for each row of ``returns``. They sum to 1."""
        bars = self.halflife
        if isinstance(bars, Years):
            bars = halflife_in_bars(bars, read_market(returns, None, 0.0, 0.0))
        weights = 0.5 ** (np.arange(len(returns) - 1, -1, -1) / bars)
        return weights / weights.sum()


def halflife_in_bars(halflife: float, market: Market) -> float:
    bars = market.bars(halflife)
    HALFLIFE.take(round(bars, 6), "halflife")
    return bars


def running_means(values: np.ndarray, halflife: float) -> np.ndarray:
    """Return the mean up to each value, under weights that halve every ``halflife`` of them."""
    bands = np.full((2, len(values)), -(0.5 ** (1 / halflife)), order="F")
    sums, weights = (
        _blas.dtbsv(1, bands, x, lower=1, diag=1) for x in (values, np.ones(len(values)))
    )
    return sums / weights
