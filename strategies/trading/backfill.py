"""Returns for the bars before a young asset listed, from its overlap with older ones.

Each is a regression's fitted value plus one of its residuals (Stambaugh 1997; Page 2013). The
regression is of the asset's first ``min_history`` returns, and is renewed only when its history has
doubled. The residual depends on the date alone. So between renewals the fills stay as they are, and
a model has nothing in them to trade on.
"""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_FEWEST_TO_REGRESS = 20
_RETURNS_PER_REGRESSOR = 10
_MOST_REGRESSORS, _FACTORS = 20, 5
_WORST = -0.99


@dataclass(frozen=True)
class _Regression:
    """Fills are ``returns @ factors @ slopes`` plus the row of ``rests`` for their distance."""

    factors: np.ndarray
    slopes: np.ndarray
    rests: np.ndarray


class Backfill:
    def __init__(self, names: Sequence[object]) -> None:
        self._names = names
        self._fits: dict[tuple[bytes, bytes, int], _Regression] = {}

    def fill(
        self, returns: np.ndarray, priced: np.ndarray, ages: np.ndarray, min_history: int
    ) -> None:
        """Complete ``returns`` in place, for each asset that has at least ``min_history``.

        ``ages`` say how many of the last rows are each asset's own, and ``priced`` on which it had
        a price. The other rows must be finite, and are overwritten.
        """
        rows, fits = len(returns), {}
        for age in np.unique(ages[(ages >= min_history) & (ages < rows)])[::-1].tolist():
            young, missing = ages == age, rows - age
            used = min_history * 2 ** int(np.log2(age / min_history))
            overlap = slice(missing, missing + used)
            older = (ages > age) & (2 * np.count_nonzero(priced[overlap], axis=0) >= used)
            key = (young.tobytes(), older.tobytes(), used)
            fit = self._fits.get(key)
            if fit is None or (used < _FEWEST_TO_REGRESS and len(fit.rests) < missing):
                fit = self._fit(returns[overlap], young, older, missing)
            fits[key] = fit
            rests = fit.rests[np.arange(missing)[::-1] % len(fit.rests)]
            fills = returns[:missing] @ fit.factors @ fit.slopes + rests
            returns[:missing, young] = np.maximum(fills, _WORST)
        self._fits = fits

    def _fit(
        self, overlap: np.ndarray, young: np.ndarray, older: np.ndarray, missing: int
    ) -> _Regression:
        own, count = overlap[:, young], len(overlap)
        if count < _FEWEST_TO_REGRESS:
            return self._typical(overlap, young, older, missing)
        factors = _factors(overlap, older)
        values = overlap @ factors
        centred = values - values.mean(axis=0)
        slopes = np.linalg.lstsq(centred, own, rcond=1e-10)[0]
        rests = own - values @ slopes
        intercept, spent = rests.mean(axis=0), 1 + factors.shape[1]
        rests = intercept + (rests - intercept) * np.sqrt((count - 1) / (count - spent))
        return _Regression(factors, slopes, rests)

    def _typical(
        self, overlap: np.ndarray, young: np.ndarray, older: np.ndarray, missing: int
    ) -> _Regression:
        """Too few returns show nothing of an asset. It moves with the average of the older ones,
        and strays from that as far as all assets did."""
        market = older[:, None] / max(older.sum(), 1)
        strays = overlap[:, young | older] - overlap @ market
        spread = np.sqrt((strays**2).sum() / max(strays.size - len(strays) * older.any(), 1))
        seeds = (zlib.crc32(str(self._names[p]).encode()) for p in np.flatnonzero(young).tolist())
        noise = [np.random.default_rng(seed).standard_normal(missing) for seed in seeds]
        return _Regression(market, np.ones((1, len(noise))), spread * np.transpose(noise))


def _factors(overlap: np.ndarray, older: np.ndarray) -> np.ndarray:
    """Return portfolios to regress on: each older asset, or their first principal components."""
    most, places = len(overlap) // _RETURNS_PER_REGRESSOR, np.flatnonzero(older)
    weights = np.eye(len(places))
    if len(places) > min(most, _MOST_REGRESSORS):
        centred = overlap[:, places] - overlap[:, places].mean(axis=0)
        spreads = np.maximum(centred.std(axis=0), 1e-6)
        scaled, count = centred / spreads, min(most, _FACTORS)
        if len(scaled) < len(places):
            weights = scaled.T @ np.linalg.eigh(scaled @ scaled.T)[1][:, -count:]
        else:
            weights = np.linalg.eigh(scaled.T @ scaled)[1][:, -count:]
        weights = weights / spreads[:, None]
    factors = np.zeros((len(older), weights.shape[1]))
    factors[places] = weights
    return factors
