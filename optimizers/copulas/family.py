"""What the mixture needs from a copula family."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from ...common.errors import MeanRiskError
from .noise import Noise


class FitError(MeanRiskError):
    """A family cannot describe this window. The mixture records why and goes on."""


class Copula(Protocol):
    """A fitted copula."""

    @property
    def parameters(self) -> Mapping[str, float | np.ndarray]: ...

    @property
    def remark(self) -> str:
        """What was capped or dropped, if anything."""
        ...

    def transform(self, noise: Noise) -> np.ndarray:
        """Return a row in the unit cube for each row of ``noise``."""
        ...

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """The same from fresh random numbers."""
        ...
