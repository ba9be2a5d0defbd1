"""What an optimizer returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from ..common.notices import Notice


@dataclass(frozen=True, eq=False)
class Plan:
    """A portfolio for each coming period, starting from a wealth of 1.

    Attributes:
        weights: A row per period and a column per risky asset: fractions of wealth after that
            period's trade has been paid for. The rest is cash.
        holdings: The same rows as amounts, along the expected path of wealth.
        trades: The amounts bought (positive) or sold to reach each row.
        costs: The fee for each period's trades.
        wealth: Expected wealth at the start of each period and at the end; worst-case expected
            wealth where the model is robust in the mean.
        risk: The model's risk, summed over the periods; NaN if it has none.
        target: The required return per bar, or None if the objective has none.
        status: "optimal", "capped" (the default target was out of reach and was lowered to the
            best reachable one), "cash" (nothing beats the risk-free rate), "heuristic" (the choice
            of assets is within ``diagnostics["gap"]`` of the best) or "given" (weights from a rule
            that is not ours to check).
        solver: The solver whose answer this is, if one was used.
        notices: Whatever was capped, dropped or retried.
        diagnostics: What the model estimated on the way, such as a radius or copula fits.
        feedback: For a dynamic policy, a function from the wealth seen on each bar since the
            plan was made (starting at 1) to the weights for the latest of those bars.
    """

    weights: pd.DataFrame
    holdings: np.ndarray
    trades: np.ndarray
    costs: np.ndarray
    wealth: np.ndarray
    risk: float = float("nan")
    target: float | None = None
    status: str = "optimal"
    solver: str | None = None
    notices: tuple[Notice, ...] = ()
    diagnostics: Mapping[str, Any] = field(default_factory=dict)
    feedback: Callable[[Sequence[float]], np.ndarray] | None = None

    @property
    def cash(self) -> pd.Series:
        """The fraction of wealth in cash in each period."""
        return 1.0 - self.weights.sum(axis=1)


@runtime_checkable
class Optimizer(Protocol):
    """Anything that turns a window of returns into a plan."""

    def plan(
        self, returns: Any, holdings: Any = None, risk_free: float = 0.0, cost: Any = 0.01
    ) -> Plan:
        """Plan from per-bar ``returns``, current ``holdings`` (fractions of wealth), the per-bar
        ``risk_free`` rate and the ``cost`` per unit traded (one rate, or one per asset)."""
        ...
