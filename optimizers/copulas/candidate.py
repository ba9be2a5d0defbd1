"""One family on its way through the mixture."""

from dataclasses import dataclass, field

import numpy as np

from ...common.notices import Notice
from .adapter import Adapted
from .family import Copula, FitError
from .records import FamilyFit
from .window import Window


@dataclass
class Candidate:
    """``copula`` is None once the family is dropped, and ``rows`` until it is kept."""

    name: str
    rng: np.random.Generator
    copula: Copula | None = None
    p_value: float | None = None
    rows: np.ndarray | None = None
    reason: str = ""
    notices: list[Notice] = field(default_factory=list)

    def drop(self, error: FitError) -> None:
        self.copula, self.reason = None, f"could not be fitted: {error}"
        self.notices.append(Notice("copula dropped", f"{self.name} {self.reason}."))

    def keep(self, window: Window, size: int, reason: str) -> bool:
        """Draw the scenarios, and say whether that worked."""
        if self.copula is None:
            return False
        try:
            self.rows = window.to_returns(self.copula.sample(size, self.rng))
        except FitError as error:
            self.drop(error)
            return False
        self.reason = reason
        if isinstance(self.copula, Adapted) and self.copula.dropped:
            message = f"{self.name}: {self.copula.remark}."
            self.notices.append(Notice("copula samples dropped", message))
        return True

    def record(self) -> FamilyFit:
        parameters, remark = (
            (self.copula.parameters, self.copula.remark) if self.copula else ({}, "")
        )
        reason = f"{self.reason}; {remark}" if remark else self.reason
        return FamilyFit(self.name, parameters, self.p_value, self.rows is not None, reason)
