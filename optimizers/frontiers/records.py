"""What tracing a frontier returns."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...common.notices import Notice


@dataclass(frozen=True, eq=False)
class FrontierPoint:
    """One plan. Return and risk are per bar, and per unit of the wealth that is left after fees.

    With ``y_t`` the wealth after period t's trade, ``G_t`` its expected gain and ``c_t`` its fee:

        expected_return = min_t (G_t - c_t / payback) / y_t
        risk = (sum_t risk(u_t) / sum_t y_t^d)^(1/d)      d = 2 for a variance, else 1

    So mixing in cash moves a portfolio along a straight line, and at equal net return fees never
    improve a frontier. With fees, several periods look better than one only because the entry fee
    is charged to the first. Worst-case CVaR has the window's mean. A dynamic policy over T bars has
    ``(E x_T - 1) / T`` and ``sqrt(Var x_T / T)``, before fees, withdrawals and any cap on leverage.

    Attributes:
        expected_return: Net of fees, and at the worst mean where the model is robust in it.
        risk: In the units of a return, so a variance appears as its square root.
        weights: Fractions of wealth in the first period. The rest is cash.
        target, objective: The optimizer's own terms: with this ``target`` it gives this plan,
            whose ``risk`` is ``objective``.
        fee: The fees of all periods, as a share of the starting wealth.
    """

    expected_return: float
    risk: float
    weights: pd.Series
    target: float = float("nan")
    objective: float = float("nan")
    fee: float = 0.0

    @property
    def cash(self) -> float:
        return round(1.0 - float(self.weights.to_numpy().sum()), 12) + 0.0


@dataclass(frozen=True, eq=False)
class Frontier:
    """The least risk at each return.

    With cash it is straight up to the tangency, or passes above that if a bound binds there. There
    is no tangency if nothing beats cash, if the ratio rises without end, if some portfolio has no
    risk, or if the limits rule out full investment. Policies with cash have neither mark.

    Attributes:
        measure: The name of the risk.
        points: A row per point, by rising return, with the figures of a ``FrontierPoint``.
        weights: Their weights, a column per asset.
        assets, portfolios: The ``expected_return`` and ``risk`` of each asset alone and of each
            portfolio that was given, by the same measures.
        minimum_risk, tangency: Among the portfolios that hold as little cash as is allowed, the
            one of least risk and the one of most return over cash for its risk; None if there is
            no such portfolio.
        payback: The number of bars over which a fee is spread; None if there are no fees.
        notices: Whatever was capped or left out.
        diagnostics: What the model estimated, such as a radius or copula fits.
    """

    measure: str
    points: pd.DataFrame
    weights: pd.DataFrame
    assets: pd.DataFrame
    portfolios: pd.DataFrame
    minimum_risk: FrontierPoint | None = None
    tangency: FrontierPoint | None = None
    payback: float | None = None
    notices: tuple[Notice, ...] = ()
    diagnostics: Mapping[str, object] = field(default_factory=dict)


def tables(points: Sequence[FrontierPoint]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the figures and the weights of some points, a row for each."""
    names = ("expected_return", "risk", "target", "objective", "fee", "cash")
    figures = pd.DataFrame({name: [getattr(point, name) for point in points] for name in names})
    weights = np.array([point.weights for point in points])
    return figures, pd.DataFrame(weights, columns=points[0].weights.index)


def places(
    figures: Sequence[tuple[float, float]], names: Sequence[Hashable] | pd.Index
) -> pd.DataFrame:
    """Return a table of (return, risk) pairs by name."""
    columns = pd.Index(["expected_return", "risk"])
    return pd.DataFrame(np.reshape(figures, (-1, 2)), pd.Index(names), columns)


def spaced(
    low: float, high: float, count: int, through: float | None, straight: bool = False
) -> np.ndarray:
    """Return ``count`` values that are evenly spaced on either side of ``through``.

    A part below it that is ``straight`` gets at most half of them.
    """
    share = 0.0 if through is None else (through - low) / (high - low)
    if through is None or count < 3 or not 1e-4 < share < 1 - 1e-4:
        return np.linspace(low, high, count)
    below = int(np.clip(round(share * (count - 1)), 1, count // 2 if straight else count - 2))
    return np.append(
        np.linspace(low, through, below, False), np.linspace(through, high, count - below)
    )


def open_end(low: float, assets: np.ndarray, tangency: float | None) -> float:
    """Return where to stop a frontier that has no end: past every asset's return, and past the
    tangency unless that is far out."""
    span = 1.25 * float(np.abs(assets - low).max())
    lead = 0.0 if tangency is None else 1.25 * (tangency - low)
    return low + (lead if span < lead < 4 * span else span)
