"""What a copula mixture hands back."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...common.notices import Notice


@dataclass(frozen=True, eq=False)
class FamilyFit:
    """What became of one family on one window.

    ``parameters`` is empty if it could not be fitted, and ``p_value`` is None if it was not tested.
    """

    family: str
    parameters: Mapping[str, float | np.ndarray]
    p_value: float | None
    kept: bool
    reason: str


@dataclass(frozen=True, eq=False)
class ScenarioSets(Mapping[str, np.ndarray]):
    """Each kept family's scenarios: simple returns, a row per scenario and a column per asset."""

    sets: Mapping[str, np.ndarray]
    fits: tuple[FamilyFit, ...] = ()
    notices: tuple[Notice, ...] = ()

    def __getitem__(self, family: str) -> np.ndarray:
        return self.sets[family]

    def __iter__(self) -> Iterator[str]:
        return iter(self.sets)

    def __len__(self) -> int:
        return len(self.sets)
