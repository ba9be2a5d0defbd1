"""Ranks across assets, as quantiles of a normal distribution."""

from functools import lru_cache

import numpy as np
from scipy import special

_AT_A_TIME = 32_000  # values, which then stay in the processor's cache
_GAP = np.float32(3e38)


def normal_ranks(values: np.ndarray) -> np.ndarray:
    """Return each row's ranks as quantiles of a normal distribution. Ties share one; gaps are 0."""
    rows, width = values.shape
    counts = width - np.isnan(values).sum(axis=1, dtype=np.int32)
    sizes, which = np.unique(counts, return_inverse=True)
    quantiles = np.zeros((len(sizes), width), np.float32)
    for row, size in zip(quantiles, sizes.tolist(), strict=True):
        row[:size] = _quantiles(size)
    scores, step = np.zeros(values.shape, np.float32), max(_AT_A_TIME // width, 1)
    starts = width * np.arange(step)[:, None]
    for first in range(int((counts > 0).argmax()), rows, step):
        part = slice(first, first + step)
        (order, is_tied), ranked = _sorted(values[part]), quantiles[which[part]]
        if is_tied.any():
            _share(ranked.reshape(-1), is_tied.reshape(-1))
        order += starts[: len(order)]
        scores[part].reshape(-1)[order] = ranked
    return scores


@lru_cache(maxsize=512)
def _quantiles(count: int) -> np.ndarray:
    """Return Blom's scores."""
    return special.ndtri((np.arange(count) + 0.625) / (count + 0.25)).astype(np.float32)


def _sorted(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each row's order, gaps last, and which values in it equal the one before."""
    is_tied = np.zeros(values.shape, dtype=bool)
    if values.dtype != np.float32:
        order = np.argsort(np.where(np.isnan(values), np.inf, values), axis=1)
        ordered = np.take_along_axis(values, order, axis=1)
        np.equal(ordered[:, 1:], ordered[:, :-1], out=is_tied[:, 1:])
        return order, is_tied
    # A short float leaves room in a long one for its place, and sorting is faster than argsort.
    packed = np.fmin(values, _GAP).astype(float, order="C")
    packed.view(np.int64)[:] |= np.arange(values.shape[1])
    packed.sort(axis=1)
    ordered = packed.astype(np.float32)
    np.equal(ordered[:, 1:], ordered[:, :-1], out=is_tied[:, 1:])
    return packed.view(np.int64) & 0xFFFFF, is_tied & (ordered < _GAP)


def _share(ranked: np.ndarray, is_tied: np.ndarray) -> None:
    """Give each run of ties its mean."""
    tied = np.flatnonzero(is_tied | np.append(is_tied[1:], False))
    run = (~is_tied[tied]).cumsum() - 1
    shared = (np.bincount(run, ranked[tied]) / np.bincount(run))[run]
    ranked[tied] = shared * (np.abs(shared) > 1e-6)
