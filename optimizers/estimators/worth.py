"""Learn from one window what some scores are worth, and how that fades."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from .scores import Standard

_FEWEST_BARS = 24
_OWN_DECAY = 3.0  # standard errors, under which returns are taken to fade as the score itself does
_DECAYS = 0.5 ** (1 / np.array([0.5, 1, 2, 4, 8, 16, 32, 64, 128, np.inf]))


@dataclass(frozen=True, eq=False)
class Lesson:
    """What one score has shown.

    Attributes:
        today: Its standard values on the last bar.
        proof: Its slope over that slope's standard error, beside the scores that proved more.
        slopes: By period, the return that a unit of it is expected to bring.
    """

    today: np.ndarray
    proof: float
    slopes: np.ndarray


def trusted(proof: float, least: float) -> float:
    """Return the share of an estimate to believe: none up to ``least``, and most at twice that."""
    return 1.0 - (least / proof) ** 4 if abs(proof) > least else 0.0


def learn(
    scores: Sequence[Standard], returns: np.ndarray, horizon: int, hurdle: float
) -> list[Lesson]:
    """Regress each bar's ``returns`` on the scores before it. Returns that are NaN are left out.

    A slope counts for nothing unless its proof clears the ``hurdle``.
    """
    is_real = ~np.isnan(returns)
    returns = _relative(returns, is_real)
    aged = [_aged(score, returns, is_real) for score in scores]
    values = [one for one, _ in aged]
    gains = np.array([_by_bar(one[:-1], returns[1:]) for one in values])
    sizes = np.array([[_by_bar(one[:-1], other[:-1]) for one in values] for other in values])
    slopes, proofs = _stepwise(gains, sizes, hurdle)
    lessons = []
    for (one, decay), slope, proof, gain in zip(aged, slopes, proofs, gains, strict=True):
        path = np.ones(horizon)
        if slope and horizon > 1:
            path = (
                _fading(one, returns, gain, horizon)
                if decay is None
                else decay ** np.arange(horizon)
            )
        lessons.append(Lesson(one[-1].astype(float), float(proof), slope * path))
    return lessons


def _by_bar(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.vecdot(first, second).astype(float)


def _relative(values: np.ndarray, is_known: np.ndarray) -> np.ndarray:
    """Return each bar's known values less their mean."""
    if is_known.all():
        return values - values.mean(axis=1, keepdims=True)
    values, unknown = values.copy(), ~is_known
    values[unknown] = 0.0
    counts = np.maximum(is_known.sum(axis=1, dtype=np.int32), 1)
    values -= (values.sum(axis=1) / counts)[:, None].astype(np.float32)
    values[unknown] = 0.0
    return values


def _proof(gains: np.ndarray, sizes: np.ndarray) -> tuple[float, float]:
    """Return a pooled slope, and its ratio to a standard error that treats each bar as one draw."""
    bars = int((sizes > 1e-6 * sizes.max()).sum())
    if bars < _FEWEST_BARS or sizes.sum() < 1e-3 * bars:
        return 0.0, 0.0
    slope = gains.sum() / sizes.sum()
    noise = np.linalg.norm(gains - slope * sizes) * (bars / (bars - 3)) ** 0.5
    return slope, gains.sum() / max(noise, 1e-300)


def _stepwise(gains: np.ndarray, sizes: np.ndarray, hurdle: float) -> tuple[np.ndarray, np.ndarray]:
    """Take the best proven score, then what each other adds to it, and so on.

    So two scores that say the same do not rob each other of their proof.
    """
    mixes, slopes, proofs = np.eye(len(gains)), np.zeros(len(gains)), np.zeros(len(gains))
    left, total, unexplained = list(range(len(gains))), sizes.sum(axis=2), gains
    while left:
        found = {
            k: _proof(mixes[k] @ unexplained, np.einsum("i,ijt,j->t", mixes[k], sizes, mixes[k]))
            for k in left
        }
        proofs[left] = [proof for _, proof in found.values()]
        best = max(left, key=lambda k: round(abs(proofs[k]), 6))
        # The best of many is lucky, and must prove more.
        least = hurdle and -special.ndtri(special.ndtr(-hurdle) / len(left))
        if not (share := trusted(proofs[best], least)):
            break
        mix, slope = mixes[best], found[best][0]
        slopes += share * slope * mix
        unexplained = unexplained - slope * np.einsum("ijt,j->it", sizes, mix)
        left.remove(best)
        mixes[left] -= np.outer(mixes[left] @ total @ mix / (mix @ total @ mix), mix)
    return slopes, proofs


def _aged(
    score: Standard, returns: np.ndarray, is_real: np.ndarray
) -> tuple[np.ndarray, float | None]:
    """Return scores that have faded with their age, and their decay a bar if dated seldom.

    They fade as fast as they change from one date to the next, unless returns show another pace.
    """
    if score.centred and (score.is_known <= is_real).all():
        return score.values, None
    is_known, ages = score.is_known & is_real, score.ages
    values = _relative(score.values, is_known)
    if ages is None:
        return values, None
    renewed = (ages[1:] == 0) & is_known[1:] & is_known[:-1]
    new, old, decay, gap = values[1:][renewed], values[:-1][renewed], 1.0, np.inf
    if new.any() and old.any():
        gap = 1.0 + float(ages[:-1][renewed].mean())
        likeness = float(new @ old / (np.linalg.norm(new) * np.linalg.norm(old)))
        decay = min(max(likeness, 0.01), 1.0) ** (1 / gap)
    steps = np.arange(ages.max() + 1)
    if gap >= 1.5:
        gains = np.bincount(ages[:-1].ravel(), (values[:-1] * returns[1:]).ravel(), len(steps))
        sizes = np.bincount(ages[:-1].ravel(), (values[:-1] ** 2).ravel(), len(steps))
        by_bar = _by_bar(values[:-1], returns[1:])
        noise = max(by_bar @ by_bar / max(sizes.sum(), 1e-30), 1e-30)
        paces = np.append(decay, _DECAYS)
        fades = paces[:, None] ** steps
        fits = (fades @ gains) ** 2 / np.maximum(fades**2 @ sizes, 1e-30) / noise
        fits[1:] -= _OWN_DECAY**2 * 2 / 3
        decay = float(paces[fits.argmax()])
    values = _relative(values * (decay**steps).astype(np.float32)[ages], is_known)
    return values, decay if gap >= 1.5 else None


def _fading(values: np.ndarray, returns: np.ndarray, gains: np.ndarray, horizon: int) -> np.ndarray:
    """Return the share of a score's worth that is left in each period.

    That is its likeness to its own later values, and whatever else later returns have proven.
    """
    far = max(min(horizon - 1, len(values) // 4), 1)
    leads = np.unique(np.geomspace(1, far, min(far, 6)).round().astype(int))
    sizes, shares = _by_bar(values, values), [1.0]
    for lead in leads:
        likeness = float(
            _by_bar(values[:-lead], values[lead:]).sum() / max(sizes[:-lead].sum(), 1e-30)
        )
        later = _by_bar(values[: -lead - 1], returns[lead + 1 :])
        extra, proof = _proof(later - likeness * gains[lead:], sizes[: -lead - 1])
        slope = gains.sum() / sizes[:-1].sum()
        shares.append(likeness + trusted(proof, _OWN_DECAY) * extra / (slope or np.inf))
    return np.interp(np.arange(horizon), [0, *leads], np.clip(shares, -1.0, 1.0))
