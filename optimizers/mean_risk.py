"""The optimizer that every model extends with its risk."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ..common.errors import InputError, UnreachableTargetError, unknown
from ..common.notices import Notice
from ..common.rates import Years
from .estimators import estimate_mean, estimator_notices
from .limits import Limits
from .market import Market, by_asset, check_horizon, number, read_market
from .objectives import MaximumRatio, MinimumRisk, Objective, Outcome, TargetReturn
from .plan import Plan
from .solving.planner import Planner
from .solving.solvers import OPTIONS
from .solving.terms import Fit
from .uncertainty import BoxUncertainty, EllipsoidalUncertainty


@dataclass(frozen=True)
class MeanRisk(ABC):
    """Minimise a summed risk over ``horizon`` bars, subject to a return in each.

    Attributes:
        horizon: The number of bars to plan for.
        target: The return to earn per bar. The default is halfway between the average and the
            best asset's mean, capped at what can be reached.
        payback: The number of bars in which a trade must earn back its fee. By default fees only
            shrink the budget.
        objective: ``MinimumRisk``, ``RiskAversion`` or ``MaximumRatio`` in place of a target.
        cash: Whether there is a cash asset. By default there is, except under ``MinimumRisk``.
        limits: Bounds, groups, turnover, the cash range, short sales and more.
        mean: An estimator or a forecast of the mean; by default the sample mean.
        uncertainty: A set of means, the worst of which counts.
        solver: "CLARABEL", "CVXOPT" or "HIGHS". The others are tried if it fails.
        amortize: Whether each period of the payback bears its share of a fee, and not only the
            period of the trade. By default it does if the payback is in ``Years``.
    """

    has_norms: ClassVar[bool] = False
    takes_cost_model: ClassVar[bool] = True

    horizon: int = 1
    _: KW_ONLY
    target: float | None = None
    payback: float | None = None
    objective: Objective | None = None
    cash: bool | None = None
    limits: Limits = field(default_factory=Limits)
    mean: Any = None
    uncertainty: BoxUncertainty | EllipsoidalUncertainty | None = None
    solver: str = "CLARABEL"
    amortize: bool | None = None

    def __post_init__(self) -> None:
        check_horizon(self.horizon)
        if self.target is not None and not -1 < number(self.target, "target") < 1:
            raise InputError(f"target is {self.target}; give a net return per bar, such as 0.0005.")
        if self.payback is not None and number(self.payback, "payback") <= 0:
            raise InputError(f"payback must be a positive number of bars, not {self.payback}.")
        if self.objective is not None and not isinstance(self.objective, Objective):
            raise InputError("objective must be MinimumRisk(), RiskAversion(x) or MaximumRatio().")
        if self.objective is not None and self.target is not None:
            raise InputError("Give a target or an objective, not both.")
        if not isinstance(self.limits, Limits):
            raise InputError("limits must be a Limits, such as Limits(upper=0.3).")
        if str(self.solver).upper() not in OPTIONS:
            raise unknown("solver", self.solver, OPTIONS)
        has_norms = self.has_norms or isinstance(self.uncertainty, EllipsoidalUncertainty)
        has_norms |= self.limits.tracking_error is not None
        if has_norms and self.solver.upper() == "HIGHS":
            raise InputError("HIGHS does not fit this model's norms. Use CLARABEL or CVXOPT.")

    @abstractmethod
    def fit_risk(self, market: Market) -> Fit:
        """Return this model's risk term for a window."""

    def plan(
        self, returns: Any, holdings: Any = None, risk_free: float = 0.0, cost: Any = 0.01
    ) -> Plan:
        """Return the optimal plan, checked against its constraints.

        Args:
            returns: Simple per-bar returns, a column per asset; or ``Moments``.
            holdings: Current fractions of wealth; by default all cash.
            risk_free: The return of cash per bar.
            cost: The fee per unit traded: one rate, or one per asset; or a ``CostModel``.

        Raises:
            InputError: The arguments cannot be used, or the limits contradict each other.
            UnreachableTargetError: The given target is above the best reachable return.
            SolverError: No solver gave an answer that passed the checks.
        """
        planner = self.planner(read_market(returns, holdings, risk_free, cost))
        try:
            outcome = (self.objective or TargetReturn(self.target)).pursue(planner)
        except UnreachableTargetError:
            if not isinstance(self.objective, MaximumRatio) or self.cash is False:
                raise
            outcome = self._retreat(planner)
        return report(planner, outcome)

    def limits_for(self, market: Market) -> Limits:
        """Return the limits for a window, to which a model may add its own."""
        return self.limits

    def planner(self, market: Market) -> Planner:
        """Estimate everything that the problem needs from one window."""
        region = self.limits_for(market).in_market(market, self._max_cash)
        mean = estimate_mean(self.mean, market, self.horizon)
        fit = self.fit_risk(market)
        if notices := estimator_notices(self, market):
            fit = replace(fit, notices=(*fit.notices, *notices))
        if self.uncertainty is not None:
            fit = replace(fit, haircuts=(*fit.haircuts, self.uncertainty.haircut(market)))
        return Planner(
            market, mean, fit, region, self._payback, self.solver.upper(), self.amortizes
        )

    @property
    def amortizes(self) -> bool:
        return isinstance(self._payback, Years) if self.amortize is None else self.amortize

    @property
    def _payback(self) -> float | None:
        return self.payback or (self.objective.payback if self.objective else None)

    def check_assets(self, assets: Collection[Any]) -> None:
        """Raise if the settings do not fit these assets, or the limits plainly cannot hold."""
        columns = pd.Index(list(assets))
        self.limits.region(columns, np.ones(len(assets), dtype=bool), self._max_cash, entering=True)
        for name, given in (("mean", self.mean), ("width", getattr(self.uncertainty, "width", 0))):
            if isinstance(given, dict):
                by_asset(given, columns, name, others_allowed=True)
        for part in self._naming_assets("check_assets").values():
            part.check_assets(columns)

    def without(self, absent: Collection[Any]) -> Self:
        """Return this optimizer for a window that lacks some assets which its settings name."""
        parts = self._naming_assets("without")
        fewer = {name: part.without(absent) for name, part in parts.items()}
        return replace(self, limits=self.limits.without(absent), **fewer)

    def _naming_assets(self, method: str) -> dict[str, Any]:
        parts = {"mean": self.mean, "objective": self.objective}
        return {name: part for name, part in parts.items() if hasattr(type(part), method)}

    @property
    def _max_cash(self) -> float | None:
        if self.cash is False:
            return 0.0
        if self.objective is not None and self.objective.invests_fully:
            chosen = self.cash is not None or self.limits.max_cash is not None
            if self.objective.holds_least_cash or not chosen:
                return self.limits.min_cash
        return self.limits.max_cash

    def _retreat(self, planner: Planner) -> Outcome:
        """Hold the least risk that the limits allow, which is cash if they allow that."""
        limits = self.limits_for(planner.market)
        planner.region = limits.in_market(planner.market, limits.max_cash)
        cash = planner.follow(np.zeros_like(planner.mean))
        if planner.region.breach(cash)[0] <= 1e-9:
            return Outcome(cash, status="cash")
        message = "Nothing beats cash, so the plan holds the least risk that the limits allow."
        planner.notices.append(Notice("no excess return", message))
        return MinimumRisk().pursue(planner)


def report(planner: Planner, outcome: Outcome) -> Plan:
    """Return the plan of an outcome, with everything that was recorded on the way."""
    fit, path = planner.fit, outcome.path
    notices = [*planner.market.notices, *fit.notices, *planner.region.notices, *planner.notices]
    status, diagnostics = outcome.status, fit.diagnostics
    if planner.region.selections:
        diagnostics = {**diagnostics, "gap": planner.gap}
    if planner.gap:
        status = "heuristic" if status == "optimal" else status
        message = (
            f"Another choice of assets may improve the objective, by {planner.gap:.2%} at most."
        )
        notices.append(Notice("best found", message))
    if not path.weights.any():
        notices.append(Notice("all cash", "No risky portfolio is worth its risk in this window."))
    return path.plan(
        planner.market,
        risk=fit.risk.value(path.holdings),
        target=outcome.target,
        status=status,
        solver=planner.solver,
        notices=tuple(notices),
        diagnostics=diagnostics,
    )
