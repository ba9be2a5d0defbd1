"""Picking the best of many candidates, and how far such a pick can be trusted.

Every function takes returns in excess of cash, with a column for each candidate.
"""

import math
from itertools import combinations
from statistics import NormalDist

import numpy as np
import pandas as pd

from ..curves import RISKLESS_DEVIATION
from .sharpe_difference import LEVEL, block_length

BLOCKS = 16
_TIE = 1e-9  # Sharpe ratios per bar that are this close are equal, whatever the rounding
_TWINS = 1e-6  # in standard deviations, on every bar


def sharpe_ratios(excess: pd.DataFrame) -> pd.Series:
    """Return each column's ratio per bar; NaN if it has a gap, as after ruin, or took no risk."""
    deviation = excess.std(skipna=False)
    return excess.mean() / deviation.where(deviation > RISKLESS_DEVIATION)


def best(excess: pd.DataFrame) -> str:
    """Return the column with the highest Sharpe ratio. Of equals, or if none has one, the first."""
    ratios = np.nan_to_num(sharpe_ratios(excess).to_numpy(), nan=-np.inf)
    return str(excess.columns[int(np.argmax(ratios >= ratios.max() - _TIE))])


def pick_dates(dates: pd.DatetimeIndex, warm_up: int) -> pd.DatetimeIndex:
    """Return the first bar of each year that begins ``warm_up`` years or more into ``dates``.

    A start in January counts as the start of its year. The last bar is never one.
    """
    first_year = dates[0].year + warm_up + (dates[0].month > 1)
    firsts = dates[:-1][~dates[:-1].year.duplicated()]
    return firsts[firsts.year >= first_year]


def walk_forward(excess: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.Series:
    """Return, for each date, the best column by the returns that ended before it."""
    return pd.Series([best(excess.loc[excess.index < date]) for date in dates], dates)


def overfitting_probability(excess: np.ndarray) -> float:
    """Return how often the best in one half of the history is below the median in the other.

    This is Bailey, Borwein, López de Prado and Zhu's combinatorially symmetric cross-validation,
    over all ways to take half of ``BLOCKS`` stretches. A rank at the median counts half.
    """
    excess = excess[:, np.unique(_first_twins(excess))]
    if excess.shape[1] < 2 or len(excess) < 2 * BLOCKS:
        return math.nan
    halves = np.array(list(combinations(range(BLOCKS), BLOCKS // 2)))
    taken = np.eye(BLOCKS)[halves].sum(axis=1)
    blocks = np.array_split(excess, BLOCKS)
    count, total, square = (taken @ [(b**power).sum(axis=0) for b in blocks] for power in range(3))
    mean = total / count
    ratios = mean / np.sqrt((square / count - mean**2).clip(RISKLESS_DEVIATION**2))
    others = ratios[::-1]  # in this order, the k-th half from the end is the k-th's complement
    own = others[np.arange(len(ratios)), ratios.argmax(axis=1), None]
    margin = (others > own + _TIE).sum(axis=1) - (others < own - _TIE).sum(axis=1)
    return float((np.sign(margin).mean() + 1) / 2)


def deflated_sharpe(returns: np.ndarray, tried: np.ndarray) -> float:
    """Return the confidence that ``returns`` have a Sharpe ratio above the luckiest trial's.

    This is Bailey and López de Prado's deflated ratio. ``tried`` holds every trial's ratio per bar,
    and NaN for one that has none.
    """
    if returns.std() <= RISKLESS_DEVIATION:
        return math.nan
    normal, count, known = NormalDist(), len(tried), tried[~np.isnan(tried)]
    luck = 0.0
    if len(known) > 1:
        near, far = normal.inv_cdf(1 - 1 / count), normal.inv_cdf(1 - 1 / (count * math.e))
        luck = known.std(ddof=1) * ((1 - np.euler_gamma) * near + np.euler_gamma * far)
    ratio, scores = returns.mean() / returns.std(ddof=1), (returns - returns.mean()) / returns.std()
    variance = 1 - (scores**3).mean() * ratio + ((scores**4).mean() - 1) / 4 * ratio**2
    return normal.cdf((ratio - luck) * math.sqrt((len(returns) - 1) / variance))


def confidence_set(excess: np.ndarray, resamples: int = 500) -> np.ndarray:
    """Mark the columns in Hansen, Lunde and Nason's 95% model confidence set for the Sharpe ratio.

    A bar's loss is minus its first-order effect on the ratio, so that the mean loss is minus the
    ratio, and luck in the volatility counts as well as luck in the mean.
    """
    from arch.bootstrap import MCS

    twins = _first_twins(excess)
    distinct = np.unique(twins)
    if len(distinct) == 1:
        return np.ones(len(twins), dtype=bool)
    scaled = excess[:, distinct] / excess[:, distinct].std(axis=0)
    ratios = scaled.mean(axis=0)
    losses = ratios / 2 * ((scaled - ratios) ** 2 - 1) - scaled
    test = MCS(losses, LEVEL, resamples, block_length(len(excess)), seed=0)
    test.compute()
    return np.isin(twins, distinct[np.array(test.included, dtype=int)])


def _first_twins(excess: np.ndarray) -> np.ndarray:
    """Return for each column the first one with the same returns, up to their scale."""
    scaled = (excess / excess.std(axis=0)).T
    return np.array([np.argmax(np.abs(scaled - row).max(axis=1) < _TWINS) for row in scaled])
