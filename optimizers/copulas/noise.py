"""The random numbers that copulas turn into samples.

Every window and every family gets the same numbers, and each asset's follow from its name. So
samples move only as far as the fitted parameters do, whichever other assets are there.

On ten US stocks at a fee of 1%, in two sets of 12 random runs of 100 days, SP-MC paid 3.64% and
3.28% in fees, and R-SP-MC 3.38% and 3.36%. Sobol points throughout gave 3.21% and 3.23%.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from threading import Lock
from typing import Self

import numpy as np
from cachetools import LRUCache, cached
from scipy import special

_EDGE, _TINY = 1e-12, 1e-290
_SCORES = np.linspace(-5.0, 5.0, 129)
_CACHED_VALUES = 5_000_000


@dataclass(frozen=True, eq=False)
class Noise:
    """Independent uniforms: ``own`` has a column for each asset, and ``shared`` two for all."""

    own: np.ndarray
    shared: np.ndarray

    @classmethod
    def of(cls, own: np.ndarray, shared: np.ndarray) -> Self:
        return cls(own.clip(_EDGE, 1 - _EDGE), shared.clip(_EDGE, 1 - _EDGE))

    @classmethod
    def random(cls, size: int, dimension: int, rng: np.random.Generator) -> Self:
        return cls.of(rng.random((size, dimension)), rng.random((size, 2)))

    @cached_property
    def normals(self) -> np.ndarray:
        """Independent standard normals, whose mean over the assets is the first shared number's."""
        own = special.ndtri(self.own)
        common = special.ndtri(self.shared[:, :1]) / own.shape[1] ** 0.5
        return own - own.mean(axis=1, keepdims=True) + common

    @cached_property
    def exponentials(self) -> np.ndarray:
        return -np.log(self.own)

    def gammas(self, shape: float, column: int) -> np.ndarray:
        """Return gamma variables that rise with one shared number, from a table of quantiles."""
        scores = special.ndtri(self.shared[:, column : column + 1])
        table = special.gammaincinv(shape, special.ndtr(_SCORES))
        return np.exp(look_up(np.log(np.maximum(table, _TINY)), scores / _SCORES[-1]))


def look_up(table: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Interpolate a table whose entries are evenly spaced from -1 to 1."""
    place = (at.clip(-1.0, 1.0) + 1) * ((len(table) - 1) / 2)
    below = place.astype(np.intp)
    return table[below] + (place - below) * np.diff(table, append=table[-1])[below]


@cached(LRUCache(_CACHED_VALUES, getsizeof=lambda noise: noise.own.size), lock=Lock())
def fixed_noise(names: tuple[str, ...], size: int, seed: int, even: bool) -> Noise:
    """Return the numbers of these assets, spread evenly if ``even``.

    Even numbers are scrambled Sobol points for the shared columns, and a Latin hypercube for the
    assets' own: Sobol columns go by position, which an asset that joins would change.
    """
    own = np.empty((size, len(names)), order="F")
    for column, name in zip(own.T, names, strict=True):
        digest = hashlib.sha256(name.encode(errors="replace")).digest()
        rng = np.random.default_rng([seed, even, int.from_bytes(digest[:16])])
        column[:] = (rng.permutation(size) + rng.random(size)) / size if even else rng.random(size)
    rng = np.random.default_rng([seed, even])
    if not even:
        return Noise.of(own, rng.random((size, 2)))
    from scipy.stats import qmc  # slow to load, and only copulas need it

    return Noise.of(own, qmc.Sobol(2, rng=rng).random_base2((size - 1).bit_length())[:size])
