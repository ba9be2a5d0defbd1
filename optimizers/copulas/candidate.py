"""One family on its way through the mixture."""

from dataclasses import dataclass, field

import numpy as np

from ...common.kinds import Kind
from ...common.notices import Notice
from .adapter import Adapted
from .family import Copula, FitError
from .noise import Noise
from .records import FamilyFit
from .window import Window


@dataclass
class FamilyTrial:
    """``copula`` is None once the family is dropped, and ``rows`` until it is kept."""

    name: str
    copula: Copula | None = None
    p_value: float | None = None
    rows: np.ndarray | None = None
    reason: str = ""
    notices: list[Notice] = field(default_factory=list)

    def drop(self, error: FitError) -> None:
        self.copula, self.reason = None, f"could not be fitted: {error}"
        self.notices.append(Notice(Kind.COPULA_DROPPED, f"{self.name} {self.reason}."))

    def keep(self, window: Window, noise: Noise, reason: str) -> bool:
        """Draw the scenarios, and say whether that worked."""
        if self.copula is None:
            return False
        try:
            self.rows = window.to_scenarios(self.copula.transform(noise))
        except FitError as error:
            self.drop(error)
            return False
        self.reason = reason
        if isinstance(self.copula, Adapted) and self.copula.dropped:
            message = f"{self.name}: {self.copula.remark}."
            self.notices.append(Notice(Kind.COPULA_SAMPLES_DROPPED, message))
        return True

    def record(self, window: Window) -> FamilyFit:
        parameters, remark = (
            (self.copula.parameters, self.copula.remark) if self.copula else ({}, "")
        )
        parameters = {
            name: window.in_given_order(np.asarray(value)) if name == "correlation" else value
            for name, value in parameters.items()
        }
        reason = f"{self.reason}; {remark}" if remark else self.reason
        return FamilyFit(self.name, parameters, self.p_value, self.rows is not None, reason)
