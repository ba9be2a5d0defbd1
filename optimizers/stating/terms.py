"""The pieces that plug into the one problem."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import cvxpy as cp
import numpy as np

from ...common.notices import Notice
from ..ledger import Path

Operand = cp.Expression | float
# An expression, and the constraints that it needs.
Stated = tuple[Operand, Sequence[cp.Constraint]]


class Term:
    """A dataclass that states part of a CVXPY problem.

    Its arrays and floats are data, which become parameters when the problem is compiled. Its
    other fields are structure: a change in one compiles a new problem. A field declared with
    ``compare=False`` is neither, and the statement must not depend on it.

    A term that defines ``on`` also says what an asset that was left out would add to it, which
    lets the solver work on a few assets. Any other term makes it work on all.
    """

    def __init_subclass__(cls) -> None:
        if "state" in vars(cls) and "on" not in vars(cls):
            cls.on = Term.on  # a parent's pricing does not fit another statement

    def on(self, assets: np.ndarray) -> Any:
        """Return the same term for holdings of only these assets."""
        return self

    @property
    def is_priced(self) -> bool:
        return type(self).on is not Term.on


class Duals(list[np.ndarray]):
    """The dual values of a term's constraints in a solve on ``assets``.

    Each is shaped like its constraint, or has a row for each of its cones.
    """

    def __init__(self, values: Iterable[np.ndarray], assets: np.ndarray) -> None:
        super().__init__(values)
        self.assets = assets


@dataclass
class Marginals:
    """What a unit of each asset in each period adds to the objective, by what it is a unit of."""

    holding: np.ndarray  # u
    size: np.ndarray  # |u|
    trade: np.ndarray  # |u - d|


@dataclass(frozen=True)
class Expressions:
    """The problem's CVXPY expressions, with a row per period.

    Attributes:
        holdings: ``u_t``.
        turnover: An upper bound on ``|u_t - d_t|_1``.
        wealth: ``x_t``, before the trade.
        worth: ``x_t - c_t``, after it.
        earned: ``G_t - c_t / payback``, in units of a typical mean.
        hurdle: What ``worth`` would earn in cash, in the same units.
        charged: ``c_t / payback``, in the same units.
    """

    holdings: cp.Expression
    turnover: Operand
    wealth: cp.Expression
    worth: cp.Expression
    earned: cp.Expression
    hurdle: cp.Expression
    charged: cp.Expression


@dataclass
class Risk(Term, ABC):
    """The risk of holdings, summed over the periods.

    ``unit`` is a typical value of one period's risk. The solver sees the risk divided by it.
    """

    is_draft: ClassVar[bool] = False  # a quick stand-in, refined once its assets are settled

    unit: float = field(compare=False)

    @abstractmethod
    def state(self, holdings: cp.Expression) -> Stated:
        """Return the summed risk over ``unit`` as an expression, and the constraints it needs."""

    @abstractmethod
    def value(self, holdings: np.ndarray) -> float:
        """Return the summed risk of ``holdings``, computed without the solver."""

    def refine(self, holdings: np.ndarray) -> "Risk | None":
        """Return a closer term if this one only approximates the risk at ``holdings``."""
        return None

    def slopes(self, holdings: np.ndarray, duals: Duals) -> np.ndarray:
        """Return the derivative by each holding of ``state``'s expression plus each dual times
        its constraint. It is needed with ``on``, and is called on the term for all assets."""
        raise NotImplementedError


@dataclass
class Haircut(Term, ABC):
    """By how much the worst mean in an uncertainty set lowers the expected gain.

    It is proportional to ``size``, a number or an array.
    """

    size: Any

    @abstractmethod
    def state(self, holdings: cp.Expression) -> Operand:
        """Return an expression with an entry per period."""

    @abstractmethod
    def value(self, holdings: np.ndarray) -> np.ndarray:
        """Return the same for an array."""

    def bound(self, holdings: cp.Expression) -> Stated:
        """Return the expression, and any constraints whose duals ``price`` needs."""
        return self.state(holdings), []

    def price(self, prices: Marginals, weight: np.ndarray, duals: Duals) -> None:
        """Add the haircut on assets that are not held; a unit of it costs ``weight``."""

    def over(self, unit: float) -> "Haircut":
        """Return the same haircut in multiples of ``unit``."""
        return replace(self, size=self.size / unit)


@dataclass
class Rule(Term, ABC):
    """A limit, with the name that an error calls it by."""

    counts_trades: ClassVar[bool] = False

    name: str = field(compare=False)

    @abstractmethod
    def state(self, books: Expressions) -> cp.Constraint:
        """Return the constraint."""

    @abstractmethod
    def excess(self, path: Path) -> float:
        """Return the most by which ``path`` breaks the limit, as a fraction of wealth."""

    def price(self, prices: Marginals, duals: Duals) -> None:
        """Add what the limit charges for assets that are not held."""


class Goal(Term, ABC):
    """What is minimised, and any requirement on the return."""

    uses_risk: ClassVar[bool] = True
    only_risk: ClassVar[bool] = False
    free_scale: ClassVar[bool] = False
    needs_all_assets: ClassVar[bool] = False
    uses_return: ClassVar[bool] = True

    @abstractmethod
    def state(self, books: Expressions, risk: Operand) -> Stated:
        """Return the expression to minimise and the goal's own constraints."""

    def for_one_period(self) -> "Goal | None":
        """Return the like goal for the first period alone, if there is one."""
        return None

    def shortfall(self, earned: np.ndarray) -> float:
        """Return the most by which ``earned`` misses the goal's requirement."""
        return 0.0


@dataclass(frozen=True)
class Fit:
    """What a model makes of one window: its risk term, and what it learned on the way."""

    risk: Risk
    haircuts: tuple[Haircut, ...] = ()
    notices: tuple[Notice, ...] = ()
    diagnostics: Mapping[str, object] = field(default_factory=dict)


def each_period(factors: np.ndarray, amounts: cp.Expression) -> cp.Expression:
    """Multiply each row of an expression by a factor for each asset."""
    return cp.multiply(cp.reshape(factors, (1, amounts.shape[1]), order="C"), amounts)


def typical_spread(variances: np.ndarray) -> float:
    """Return about the least standard deviation that these assets reach, to scale a problem by."""
    largest = variances.max()
    if largest < 1e-24:
        return 1.0
    moving = variances[variances > 1e-8 * largest]
    return float(max(1.0 / (1.0 / moving).sum(), 1e-4 * moving.sum() / len(moving)) ** 0.5)
