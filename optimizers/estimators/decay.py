"""Weights that fade into the past."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
import pandas as pd

from ...common.fields import Checked
from ...common.units import Span, Years
from ..market import Market, read_market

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
