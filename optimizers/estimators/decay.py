"""Weights that fade into the past."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...common.rates import Years
from ..market import Market, number, read_market

_A_YEAR = Years(1)


@dataclass(frozen=True)
class Exponential:
    """``halflife`` is a number of bars, or ``Years``."""

    halflife: float = _A_YEAR

    def __post_init__(self) -> None:
        check_halflife(self.halflife)

    def weights(self, returns: pd.DataFrame) -> np.ndarray:
        """Return a weight for each row. They sum to 1."""
        bars = self.halflife
        if isinstance(bars, Years):
            bars = halflife_in_bars(bars, read_market(returns, None, 0.0, 0.0))
        weights = 0.5 ** (np.arange(len(returns) - 1, -1, -1) / bars)
        return weights / weights.sum()


def check_halflife(halflife: Any) -> None:
    if number(halflife, "halflife") < 1:
        raise InputError(f"halflife must be at least 1 bar, not {halflife}.")


def halflife_in_bars(halflife: float, market: Market) -> float:
    bars = market.bars(halflife)
    check_halflife(round(bars, 6))
    return bars
