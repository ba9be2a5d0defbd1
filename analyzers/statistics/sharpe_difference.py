"""Tests of Sharpe ratio differences within one backtest.

This is Ledoit and Wolf's studentised circular block bootstrap. All pairs share each resample, and
the largest statistic of a resample is the yardstick, which corrects for their number.

Blocks have ``n^(1/3)`` bars, and 1,999 resamples come from a fixed seed. Standard errors are by the
delta method on the blocks: all overlapping ones for the observed difference, where Ledoit and Wolf
use a prewhitened kernel and calibrate the block length.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..curves import RISKLESS_DEVIATION

LEVEL = 0.05
FEWEST_BARS = 40
RESAMPLES = 1999
_NUMBERS_AT_ONCE = 100_000
_SAME = 1e-9


@dataclass(frozen=True)
class SharpeTests:
    """An entry per pair, per bar. The intervals ``difference +- margin`` hold jointly at 95%."""

    difference: np.ndarray
    margin: np.ndarray
    p_value: np.ndarray


def is_testable(excess: np.ndarray) -> bool:
    """Tell whether a series of excess returns has enough bars at risk."""
    at_risk = np.abs(excess - np.median(excess)) > RISKLESS_DEVIATION
    return int(at_risk.sum()) >= FEWEST_BARS


def block_length(bars: int) -> int:
    """Return the length of the blocks that are resampled."""
    return round(bars ** (1 / 3))


def sharpe_tests(
    excess: np.ndarray,
    pairs: Sequence[tuple[int, int]],
    resamples: int = RESAMPLES,
    seed: int = 0,
) -> SharpeTests:
    """Test that each pair of columns of ``excess`` (bars by series) has equal ratios.

    The column -1 stands for cash, whose ratio is 0.
    """
    bars, length = len(excess), block_length(len(excess))
    blocks = round(bars / length)
    first, second = np.array(pairs).T
    scaled = (excess / excess.std(axis=0)).T
    around = (np.arange(bars)[:, None] + np.arange(length)) % bars
    means, squares = (power.take(around, axis=1).mean(axis=-1) for power in (scaled, scaled**2))

    def estimate(rows: np.ndarray, count: float) -> tuple[np.ndarray, np.ndarray]:
        ratios, effects = _ratios_and_effects(means.take(rows, 1), squares.take(rows, 1))
        if second.min() < 0:
            ratios, effects = (np.concatenate([part, 0 * part[:1]]) for part in (ratios, effects))
        spread = (effects[first] - effects[second]).std(axis=-1)
        return (ratios[first] - ratios[second]).T, spread.T / np.sqrt(count)

    difference, error = estimate(np.arange(bars), bars / length)
    differs = error > _SAME
    draws = np.random.default_rng(seed).integers(bars, size=(resamples, blocks))
    largest = []
    with np.errstate(divide="ignore", invalid="ignore"):
        chunks = 1 + draws.size * max(len(pairs), excess.shape[1]) // _NUMBERS_AT_ONCE
        for rows in np.array_split(draws, min(chunks, resamples)):
            drawn, drawn_error = estimate(rows, blocks)
            sizes = np.nan_to_num(np.abs(drawn - difference) / drawn_error, nan=np.inf)
            largest.append(sizes[:, differs].max(axis=1, initial=0))
    yardstick = np.sort(np.concatenate(largest))
    observed = np.where(np.abs(difference) > _SAME, np.abs(difference) / error.clip(_SAME), 0)
    as_large = resamples - np.searchsorted(yardstick, observed, side="left")
    critical = yardstick[resamples - int(LEVEL * (resamples + 1))]
    unbiased = np.sqrt((bars - 1) / bars)  # the ratios that are reported divide by n - 1
    return SharpeTests(
        unbiased * difference, unbiased * critical * error, (as_large + 1) / (resamples + 1)
    )


def _ratios_and_effects(means: np.ndarray, squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From series by blocks, return ``m / sqrt(s - m^2)`` and each block's linear effect on it."""
    mean, square = means.mean(axis=-1, keepdims=True), squares.mean(axis=-1, keepdims=True)
    deviation = np.sqrt(square - mean**2)
    effects = means * (square / deviation**3) - squares * (mean / (2 * deviation**3))
    return (mean / deviation)[..., 0], effects
