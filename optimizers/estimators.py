"""Estimators of the mean and the covariance, apart from any optimizer.

A mean estimator is a function from a DataFrame of returns to a value per asset, or to a table
with a row per period. A covariance estimator is a function from returns to a matrix, or any
scikit-learn covariance estimator. None stands for the sample estimate.
"""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..common.errors import InputError
from ..common.notices import Notice
from .market import Market, by_asset, check_covariance, floats, number


@dataclass(frozen=True)
class _Exponential:
    halflife: float = 252.0

    def __post_init__(self) -> None:
        if number(self.halflife, "halflife") < 1:
            raise InputError(f"halflife must be at least 1 bar, not {self.halflife}.")

    def _weights(self, count: int) -> np.ndarray:
        return 0.5 ** (np.arange(count - 1, -1, -1) / self.halflife)


class ExponentialMean(_Exponential):
    """The mean under weights that halve every ``halflife`` bars into the past."""

    def __call__(self, returns: pd.DataFrame) -> np.ndarray:
        return np.average(returns, axis=0, weights=self._weights(len(returns)))


class ExponentialCovariance(_Exponential):
    """The unbiased covariance under weights that halve every ``halflife`` bars into the past."""

    def __call__(self, returns: pd.DataFrame) -> np.ndarray:
        return np.atleast_2d(np.cov(returns, rowvar=False, aweights=self._weights(len(returns))))


@dataclass(frozen=True)
class LedoitWolf:
    """The sample covariance shrunk towards a multiple of the identity (Ledoit and Wolf, 2004)."""

    def __call__(self, returns: pd.DataFrame) -> np.ndarray:
        from sklearn.covariance import ledoit_wolf

        return np.asarray(ledoit_wolf(returns.to_numpy())[0])


@dataclass(frozen=True)
class ShrunkMean:
    """Sample means pulled towards one common value: ``(1 - k) m + k m_g``.

    ``m_g`` is the mean of the minimum-variance portfolio. ``intensity`` is ``k``; the default is
    Jorion's Bayes-Stein ``(N + 2) / (N + 2 + n (m - m_g)' S^-1 (m - m_g))``.
    """

    intensity: float | None = None

    def __post_init__(self) -> None:
        if self.intensity is not None and not 0 <= number(self.intensity, "intensity") <= 1:
            raise InputError(f"intensity must be from 0 to 1, not {self.intensity}.")

    def __call__(self, returns: pd.DataFrame) -> np.ndarray:
        rows = returns.to_numpy()
        count, assets = rows.shape
        mean = rows.mean(axis=0)
        precision = np.linalg.pinv(sample_covariance(rows), hermitian=True)
        total = precision.sum()
        common = precision.sum(axis=0) @ mean / total if total > 0 else mean.mean()
        spread = count * (mean - common) @ precision @ (mean - common)
        share = (assets + 2) / (assets + 2 + spread) if self.intensity is None else self.intensity
        return (1 - share) * mean + share * common


@dataclass(frozen=True, eq=False)
class DatedForecasts:
    """The user's forecasts of per-bar returns, as they were known on each date.

    ``table`` has a column per asset and is indexed by date, or by (date, period) where the
    forecast differs by period. A window gets the latest forecast dated on or before its last bar.
    """

    table: pd.DataFrame

    def __call__(self, returns: pd.DataFrame) -> pd.DataFrame:
        dates = pd.DatetimeIndex(self.table.index.get_level_values(0))
        return pd.DataFrame(self.table[dates == self._latest(returns.index)]).sort_index()

    def _latest(self, window: Any) -> Any:
        if not isinstance(window, pd.DatetimeIndex):
            raise InputError("Dated forecasts need returns that are indexed by date.")
        dates = pd.DatetimeIndex(self.table.index.get_level_values(0))
        known = dates[dates <= window[-1]]
        if len(known) == 0:
            raise InputError(f"No forecast is dated on or before {window[-1]:%Y-%m-%d}.")
        return known.max()


def forecast_notices(estimator: Any, market: Market) -> tuple[Notice, ...]:
    """Remark on a dated forecast that is more than 100 days old."""
    if not isinstance(estimator, DatedForecasts):
        return ()
    dates: Any = market.dates
    latest = estimator._latest(dates)
    if (dates[-1] - latest).days <= 100:
        return ()
    return (Notice("old forecast", f"The latest forecast is from {latest:%Y-%m-%d}."),)


def sample_covariance(rows: np.ndarray) -> np.ndarray:
    centred = rows - rows.mean(axis=0)
    return centred.T @ centred / (len(rows) - 1)


def square_root(covariance: np.ndarray) -> np.ndarray:
    """Return an upper triangular ``F`` with ``F'F = covariance``, which may be singular."""
    try:
        return np.linalg.cholesky(covariance).T
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(covariance)
        return np.asarray(np.linalg.qr((vectors * np.sqrt(values.clip(0.0))).T, mode="r"))


def estimate_mean(estimator: Any, market: Market, horizon: int) -> np.ndarray:
    """Return expected returns with a row per period; the last given row covers later periods.

    ``estimator`` may also be the forecast itself: values by asset, or a table by period.
    """
    if estimator is None:
        table = market.moments.mean if market.moments else market.rows.mean(axis=0)[None]
    else:
        table = _by_period(estimator(market.frame) if callable(estimator) else estimator, market)
    return table[np.minimum(np.arange(horizon), len(table) - 1)]


def _by_period(forecast: Any, market: Market) -> np.ndarray:
    if isinstance(forecast, pd.DataFrame):
        if isinstance(forecast.index, pd.DatetimeIndex) and len(forecast) > 1:
            raise InputError("Rows of a forecast are periods. Wrap dated ones in DatedForecasts.")
        rows = [row for _, row in forecast.iterrows()]
    elif isinstance(forecast, pd.Series | Mapping):
        rows = [forecast]
    else:
        rows = list(np.atleast_2d(floats(forecast, "the mean")))
    if not rows:
        raise InputError("The forecast of the mean has no rows.")
    table = np.array([by_asset(r, market.assets, "the mean", others_allowed=True) for r in rows])
    if table.min() <= -1 or table.min() > 0.9:
        raise InputError("Forecasts must be simple per-bar returns as fractions, such as 0.0005.")
    return table


def estimate_covariance(estimator: Any, market: Market) -> np.ndarray:
    """Return the covariance of per-bar returns; ``estimator`` may also be the matrix itself."""
    if estimator is None:
        return market.moments.covariance if market.moments else sample_covariance(market.rows)
    if hasattr(estimator, "fit"):
        estimator = deepcopy(estimator).fit(market.frame).covariance_
    elif callable(estimator):
        estimator = estimator(market.frame)
    return check_covariance(estimator, market.assets)
