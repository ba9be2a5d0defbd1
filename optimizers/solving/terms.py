"""The pieces that plug into the one problem."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from ...common.notices import Notice
from ..ledger import Path


class Term:
    """A dataclass that states part of a CVXPY problem.

    Its arrays and floats are data, which become parameters when the problem is compiled. Its
    other fields are structure: a change in one compiles a new problem. A field declared with
    ``compare=False`` is neither, and the statement must not depend on it.
    """


@dataclass(frozen=True)
class Books:
    """The problem's CVXPY expressions, with a row per period.

    Attributes:
        holdings: ``u_t``.
        traded: An upper bound on ``|u_t - d_t|``.
        wealth: ``x_t``, before the trade.
        worth: ``x_t - c_t``, after it.
        earned: ``G_t - c_t / payback``, in units of a typical mean.
        hurdle: What ``worth`` would earn in cash, in the same units.
    """

    holdings: Any
    traded: Any
    wealth: Any
    worth: Any
    earned: Any
    hurdle: Any
    charged: Any


@dataclass
class Risk(Term, ABC):
    """The risk of holdings, summed over the periods.

    ``unit`` is a typical value of one period's risk. The solver sees the risk divided by it.
    """

    unit: float = field(compare=False)

    @abstractmethod
    def state(self, holdings: Any) -> tuple[Any, list[Any]]:
        """Return the summed risk over ``unit`` as an expression, and the constraints it needs."""

    @abstractmethod
    def value(self, holdings: np.ndarray) -> float:
        """Return the summed risk of ``holdings``, computed without the solver."""

    def refine(self, holdings: np.ndarray) -> "Risk | None":
        """Return a closer term if this one only approximates the risk at ``holdings``."""
        return None


@dataclass
class Haircut(Term, ABC):
    """By how much the worst mean in an uncertainty set lowers the expected gain.

    It is proportional to ``size``, a number or an array.
    """

    size: Any

    @abstractmethod
    def state(self, holdings: Any) -> Any:
        """Return an expression with an entry per period."""

    @abstractmethod
    def value(self, holdings: np.ndarray) -> np.ndarray:
        """Return the same for an array."""

    def over(self, unit: float) -> "Haircut":
        """Return the same haircut in multiples of ``unit``."""
        return replace(self, size=self.size / unit)


@dataclass
class Rule(Term, ABC):
    """A limit, with the name that an error calls it by."""

    name: str = field(compare=False)

    @abstractmethod
    def state(self, books: Books) -> Any:
        """Return the constraint."""

    @abstractmethod
    def excess(self, path: Path) -> float:
        """Return the most by which ``path`` breaks the limit, as a fraction of wealth."""


class Goal(Term, ABC):
    """What is minimised, and any requirement on the return."""

    uses_risk: ClassVar[bool] = True
    only_risk: ClassVar[bool] = False
    free_scale: ClassVar[bool] = False
    needs_all_assets: ClassVar[bool] = False

    @abstractmethod
    def state(self, books: Books, risk: Any) -> tuple[Any, list[Any]]:
        """Return the expression to minimise and the goal's own constraints."""

    def shortfall(self, earned: np.ndarray) -> float:
        """Return the most by which ``earned`` misses the goal's requirement."""
        return 0.0


@dataclass(frozen=True)
class Fit:
    """What a model makes of one window: its risk term, and what it learned on the way."""

    risk: Risk
    haircuts: tuple[Haircut, ...] = ()
    notices: tuple[Notice, ...] = ()
    diagnostics: Mapping[str, Any] = field(default_factory=dict)


def typical_spread(variances: np.ndarray) -> float:
    """Return about the least standard deviation that these assets reach, to scale a problem by."""
    moving = variances[variances > 1e-8 * variances.max()]
    if len(moving) == 0 or moving.max() < 1e-24:
        return 1.0
    return float(max(1.0 / (1.0 / moving).sum(), 1e-4 * moving.mean()) ** 0.5)
