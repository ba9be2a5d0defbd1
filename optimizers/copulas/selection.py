"""Tests of a fitted copula against its window. Each gives a p-value, or None on too few rows."""

from typing import Any

import numpy as np
from scipy import linalg, special

from .family import Copula
from .noise import fixed_noise
from .window import Window

_lapack: Any = linalg.lapack  # its routines have no type information

_REPLICATES = 40
_TAIL = 0.2
_FEWEST_ROWS = 50


def hotelling(window: Window, copula: Copula, seed: int) -> float | None:
    """Compare the mean returns of the window and of a sample of its size."""
    noise = fixed_noise(window.names, len(window.returns), seed, False)
    sample = window.to_returns(copula.transform(noise))
    return two_sample_t_squared(window.returns[:, window.distinct], sample[:, window.distinct])


def two_sample_t_squared(first: np.ndarray, second: np.ndarray) -> float | None:
    """Return the p-value of Hotelling's T-squared for two samples of the same size."""
    rows, columns = first.shape
    if columns > 2 * rows - 2:
        return None
    means = first.mean(axis=0), second.mean(axis=0)
    distance, rank = _mahalanobis(
        means[0] - means[1], np.vstack([first - means[0], second - means[1]])
    )
    spare = 2 * rows - rank - 1
    return float(special.fdtrc(rank, spare, distance * rows / 2 * spare / rank))


def dependence(window: Window, copula: Copula, seed: int) -> float | None:
    """Compare rank measures of dependence in the window with those of samples from the copula.

    The statistic is the window's Mahalanobis distance from the samples, which get the window's own
    ties. Fitting has matched the strength of dependence, and that takes one degree of freedom from
    the F distribution. Student-t's second parameter, which these measures see only in part, takes
    between none and one (Chernoff and Lehmann); a half gives the right level in simulation.

    It draws 40 samples and treats rows as independent. At level 0.05 it rejected each true family
    in 1% to 8.5% of 200 simulated windows of 500 rows by 5 assets.
    """
    rows, dimension = window.uniforms.shape
    if rows < _FEWEST_ROWS:
        return None
    parameters = copula.parameters.values()
    exchangeable = all(np.ndim(value) == 0 for value in parameters)
    spread = exchangeable and dimension > 2
    ordered = np.sort(window.uniforms, axis=0)
    ranked = np.empty_like(ordered)
    simulated, rng = [], np.random.default_rng(seed)
    for _ in range(_REPLICATES):
        np.put_along_axis(ranked, np.argsort(copula.sample(rows, rng), axis=0), ordered, axis=0)
        simulated.append(_measures(ranked, spread))
    centre = np.mean(simulated, axis=0)
    distance, rank = _mahalanobis(_measures(window.uniforms, spread) - centre, simulated - centre)
    free = rank - min(len(parameters), 1.5)
    if free < 1:
        return None
    spare = _REPLICATES - rank
    return float(special.fdtrc(free, spare, distance * spare / (free + rank / _REPLICATES)))


def _measures(uniforms: np.ndarray, spread: bool) -> np.ndarray:
    """Return co-movement summed over pairs: overall, in each tail, and in the size of moves.

    With ``spread``, add how much Spearman's rho differs between pairs, which a family with one
    parameter for all pairs cannot follow.
    """
    ones = np.ones(uniforms.shape[1])
    centred = uniforms - 0.5
    squares = centred**2
    scores = (
        centred * (1 + 4 * squares),
        np.maximum(_TAIL - uniforms, 0),
        np.maximum(uniforms - (1 - _TAIL), 0),
        squares**2,
    )
    # Each column's own sum of squares is the same in every sample, so it need not be taken out.
    measures = [np.square(score @ ones).sum() for score in scores]
    if spread:
        pairs = (centred.T @ centred)[np.triu_indices(len(ones), 1)]
        measures.append(np.cbrt(pairs.var()))
    return np.array(measures)


def _mahalanobis(gap: np.ndarray, deviations: np.ndarray) -> tuple[float, int]:
    """Return gap' (D'D)^-1 gap over independent columns D of ``deviations``, and their number."""
    scatter = deviations.T @ deviations
    scale = np.sqrt(np.diag(scatter))
    scale[scale == 0] = 1.0
    root, order, rank, _ = _lapack.dpstrf(scatter / np.outer(scale, scale), tol=1e-10, lower=True)
    gap = (gap / scale)[order[:rank] - 1]
    white = linalg.solve_triangular(root[:rank, :rank], gap, lower=True, check_finite=False)
    return float(white @ white), rank
