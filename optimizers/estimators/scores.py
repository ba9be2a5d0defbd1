"""Scores of any kind and scale, as standard ones on the bars of a window."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from scipy import special

from ...common.errors import InputError
from ...common.fields import Checked
from ...common.rates import in_bars
from ...common.units import Span, Years
from ..market import Market, floats, read_market

_OLDEST = np.timedelta64(400, "D")  # an asset's score is carried over later rows for this long
_YEAR, _MONTH = Years(1), Years(1 / 12)


@dataclass(frozen=True)
class Momentum(Checked):
    """Scores each asset by its return over a ``span``, less the latest ``skip`` of it.

    Both are bars or ``Years``: by default a year and a month.
    """

    span: Annotated[float, Span(above=0)] = _YEAR
    skip: Annotated[float, Span(least=0)] = _MONTH

    def __call__(self, returns: pd.DataFrame) -> pd.DataFrame:
        return _log_returns(returns, self.span, self.skip)


@dataclass(frozen=True)
class Reversal(Checked):
    """Scores each asset by its loss over a ``span`` of bars or ``Years``: by default a month."""

    span: Annotated[float, Span(above=0)] = _MONTH

    def __call__(self, returns: pd.DataFrame) -> pd.DataFrame:
        return _log_returns(returns, self.span, 0, -1.0)


def _log_returns(
    returns: pd.DataFrame, span: float, skip: float, sign: float = 1.0
) -> pd.DataFrame:
    year = returns.attrs.get("bars_per_year")
    year = year or read_market(returns.iloc[:, :1].fillna(0.0), None, 0.0, 0.0).bars_per_year
    span, skip = max(round(in_bars(span, year)), 1), round(in_bars(skip, year))
    if not skip < span < len(returns):
        raise InputError(
            f"A score over {span} bars that skips {skip} needs a longer span than it skips, and a "
            f"longer window than its span; the window has {len(returns)}. Raise the lookback."
        )
    logs = np.array(returns.to_numpy(), np.float32, order="C")
    unknown = np.isnan(np.log1p(logs.clip(-0.999, out=logs), out=logs))
    logs[unknown] = 0.0
    sums = np.zeros((len(logs) + 1, logs.shape[1]), np.float32)
    for row, log in enumerate(sign * logs):  # several times faster than cumsum down the rows
        np.add(sums[row], log, out=sums[row + 1])
    sums[:-1][unknown] = np.nan
    scores = np.full(logs.shape, np.nan, np.float32)
    np.subtract(sums[span - skip : len(sums) - skip], sums[:-span], out=scores[span - 1 :])
    return pd.DataFrame(scores, returns.index, returns.columns, copy=False)


def normal_ranks(values: np.ndarray) -> np.ndarray:
    """Return each row's ranks as quantiles of a normal distribution. Ties share one; gaps are 0."""
    rows, width = values.shape
    values, gaps = np.array(values, order="C"), np.isnan(values)
    values[gaps], counts = np.inf, width - np.count_nonzero(gaps, axis=1)
    order, ordered = _sorted(values)
    order += width * np.arange(rows)[:, None]
    sizes, which = np.unique(counts, return_inverse=True)
    shares = (np.arange(width) + 0.625) / (sizes[:, None] + 0.25)
    ranked = special.ndtri(np.where(np.arange(width) < sizes[:, None], shares, 0.5))
    ranked = ranked.astype(np.float32)[which]
    is_new = np.ones(values.shape, dtype=bool)
    np.not_equal(ordered[:, 1:], ordered[:, :-1], out=is_new[:, 1:])
    is_new |= np.arange(width) >= counts[:, None]
    if len(repeats := np.flatnonzero(~is_new)):
        tied, flat = np.union1d(repeats, repeats - 1), ranked.reshape(-1)
        run = is_new.ravel()[tied].cumsum() - 1
        shared = (np.bincount(run, flat[tied]) / np.bincount(run))[run]
        flat[tied] = shared * (np.abs(shared) > 1e-6)
    scores = np.empty(values.size, np.float32)
    scores[order] = ranked
    return scores.reshape(values.shape)


def _sorted(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's order, and its values in that order."""
    if values.dtype != np.float32:
        order = np.argsort(values, axis=1)
        return order, np.take_along_axis(values, order, axis=1)
    # A short float leaves room in a long one for its place, and sorting is faster than argsort.
    packed = values.clip(-3e38, 3e38).astype(float)
    packed.view(np.int64)[:] |= np.arange(values.shape[1])
    packed.sort(axis=1)
    return packed.view(np.int64) & 0xFFFFF, packed.astype(np.float32)


@dataclass(frozen=True, eq=False)
class Standard:
    """Standard scores as known at each bar's close, bars by assets, and 0 where there is none.

    ``ages`` are the bars since each was dated, or None if all are new on every bar.
    """

    values: np.ndarray
    is_known: np.ndarray
    ages: np.ndarray | None = None


class ScoreTable:
    """A dated table, ranked once. No row's ranks depend on a later row."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.dates, self.assets = table.index.to_numpy(), table.columns
        values = table.to_numpy()
        rows = np.arange(len(values), dtype=np.int32)[:, None]
        self.sources = np.maximum.accumulate(np.where(np.isnan(values), -1, rows), axis=0)
        self.sources[self.sources < self.dates.searchsorted(self.dates - _OLDEST)[:, None]] = -1
        self.is_whole = not np.isnan(values).any()
        self.ranks = np.empty(values.shape, np.float32)
        for first in range(0, len(values), 500):  # in parts, to spare memory
            sources = self.sources[first : first + 500]
            carried = np.where(sources < 0, np.nan, np.take_along_axis(values, sources, axis=0))
            self.ranks[first : first + 500] = normal_ranks(carried)

    def in_market(self, market: Market, name: str) -> Standard:
        dates = market.dates_for(f"The dated score '{name}'")
        bars = dates.as_unit("ns").to_numpy()
        rows, columns = (
            self.dates.searchsorted(bars, "right") - 1,
            self.assets.get_indexer(market.assets),
        )
        if rows[-1] < 0:
            raise InputError(f"The score '{name}' begins after {dates[-1]:%Y-%m-%d}.")
        if self.is_whole and rows[0] >= 0 and columns.min() >= 0 and (np.diff(rows) > 0).all():
            values = self.ranks[rows].take(columns, axis=1)
            return Standard(values, np.ones(values.shape, dtype=bool))
        sources = self.sources[rows].take(columns, axis=1)
        is_known = (sources >= 0) & (rows >= 0)[:, None] & (columns >= 0)
        first_bars = bars.searchsorted(self.dates).astype(np.int32)
        ages = (np.arange(len(bars), dtype=np.int32)[:, None] - first_bars[sources]) * is_known
        values = self.ranks[rows].take(columns, axis=1) * is_known
        return Standard(values, is_known, ages if ages.any() else None)


def of_function(
    function: Callable[[pd.DataFrame], Any], frame: pd.DataFrame, name: str
) -> Standard:
    """Return the scores that a function gives for each bar of a window, from the bars up to it."""
    answer = function(frame)
    if np.ndim(answer) == 2:
        values = _table(answer, frame, name)
        if not isinstance(function, Momentum | Reversal):
            _refuse_peeking(function, frame, values, name)
    else:
        values = np.full(frame.shape, np.nan)
        values[-1] = _row(answer, frame.columns, name)
        for bars in range(len(frame) - 1, 1, -1):
            try:
                values[bars - 1] = _row(function(frame.iloc[:bars]), frame.columns, name)
            except (LookupError, ValueError):  # it needs a longer past
                break
    is_known = np.ascontiguousarray(np.isfinite(values))
    first = int(is_known.any(axis=1).argmax())
    ranks = np.zeros(values.shape, np.float32)
    ranks[first:] = normal_ranks(np.where(is_known, values, np.nan)[first:])
    return Standard(ranks, is_known)


def _table(answer: Any, frame: pd.DataFrame, name: str) -> np.ndarray:
    if isinstance(answer, pd.DataFrame):
        if not (answer.index.equals(frame.index) and answer.columns.equals(frame.columns)):
            if not answer.index.isin(frame.index).all() or set(answer).isdisjoint(frame):
                raise InputError(f"The score '{name}' must have the returns' dates and assets.")
            answer = answer.reindex_like(frame)
        if (values := answer.to_numpy()).dtype == np.float32:
            return values
    values = floats(answer, f"The score '{name}'")
    if values.shape != frame.shape:
        raise InputError(f"The score '{name}' has shape {values.shape}, the returns {frame.shape}.")
    return values


def _row(answer: Any, assets: pd.Index, name: Hashable) -> np.ndarray:
    if hasattr(answer, "items"):
        named = answer if isinstance(answer, pd.Series) else pd.Series(answer)
        if len(named) and not named.index.equals(assets) and not named.index.isin(assets).any():
            raise InputError(f"The score '{name}' names none of the assets.")
        return floats(named.reindex(assets), f"The score '{name}'")
    if np.shape(answer) != assets.shape:
        raise InputError(
            f"The score '{name}' must give a value for each asset, or a table by date."
        )
    return floats(answer, f"The score '{name}'")


def _refuse_peeking(
    function: Callable[[pd.DataFrame], Any], frame: pd.DataFrame, values: np.ndarray, name: str
) -> None:
    """Raise if an earlier bar's scores depend on later returns, which would fake their worth."""
    bars = len(frame) - max(len(frame) // 10, 1)
    then = _table(function(frame.iloc[:bars]), frame.iloc[:bars], name)[-1]
    both = normal_ranks(np.array([then, values[bars - 1]]))
    if np.abs(both[0] - both[1]).max() > 1e-3 and not np.allclose(
        then, values[bars - 1], 1e-6, 1e-12, True
    ):
        raise InputError(
            f"The score '{name}' looks ahead: its values for {frame.index[bars - 1]} change when "
            "later returns are left out. Use rolling windows, and no shift(-1)."
        )
