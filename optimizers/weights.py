"""Optimizers whose weights come from a rule: equal, given, held, or the user's own."""

from collections.abc import Collection, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from ..common.errors import InputError, unknown
from ..common.notices import Notice
from .estimators import estimate_mean
from .ledger import follow
from .market import Market, by_asset, check_horizon, floats, read_market
from .plan import Optimizer, Plan


@dataclass(frozen=True)
class EqualWeight:
    """1/N in each risky asset."""

    takes_cost_model: ClassVar[bool] = True

    horizon: int = 1

    def __post_init__(self) -> None:
        check_horizon(self.horizon)

    def plan(
        self, returns: Any, holdings: Any = None, risk_free: float = 0.0, cost: Any = 0.01
    ) -> Plan:
        market = read_market(returns, holdings, risk_free, cost)
        count = len(market.assets)
        return _hold(np.full((self.horizon, count), 1.0 / count), market)


@dataclass(frozen=True)
class CustomWeights:
    """The user's rule as an optimizer.

    ``rule`` is a function from a DataFrame of returns to weights (a sequence, or a Series or dict
    by name; a table gives a row per period), or an estimator whose ``fit(returns)`` sets
    ``weights_``. An estimator is copied for each window. Whatever is not allocated is cash.
    """

    takes_cost_model: ClassVar[bool] = True

    rule: Any

    def plan(
        self, returns: Any, holdings: Any = None, risk_free: float = 0.0, cost: Any = 0.01
    ) -> Plan:
        market = read_market(returns, holdings, risk_free, cost)
        if hasattr(self.rule, "fit"):
            fitted = deepcopy(self.rule)
            fitted.fit(market.frame)
            answer = getattr(fitted, "weights_", None)
        else:
            answer = self.rule(market.frame)
        if answer is None:
            raise InputError("The rule gave no weights: return them, or set weights_ in fit().")
        if isinstance(answer, pd.DataFrame):
            rows = [row for _, row in answer.iterrows()]
        elif hasattr(answer, "items"):
            rows = [answer]
        else:
            rows = list(np.atleast_2d(floats(answer, "weights")))
        weights = np.array([by_asset(row, market.assets, "weights", missing=0.0) for row in rows])
        if not rows or np.abs(weights).sum(axis=1).max() > 50:
            raise InputError("weights must be fractions of wealth, not amounts or percentages.")
        return replace(_hold(weights, market), status="given")


@dataclass(frozen=True, eq=False)
class GivenWeights:
    """Fixed weights by name, or a table of them by date. The rest is cash.

    Each row of a table holds from its date on, and a strategy trades to it on that date whatever
    its schedule. Before the first date all is cash. The share of an asset that has no price yet,
    or is in ``absent``, stays in cash, with a notice.
    """

    takes_cost_model: ClassVar[bool] = True
    needs_history: ClassVar[bool] = False

    weights: Any
    absent: frozenset[Any] = frozenset()

    def __post_init__(self) -> None:
        self._table  # noqa: B018

    @cached_property
    def _table(self) -> pd.DataFrame:
        table = self.weights
        if isinstance(table, Mapping | pd.Series):
            table = pd.DataFrame([dict(table.items())])
        elif not isinstance(table, pd.DataFrame):
            raise InputError("Give weights as a dict by asset, or as a DataFrame by date.")
        else:
            table = _by_date(table)
        values = floats(table, "weights")
        if not values.size or np.isinf(values).any() or not table.columns.is_unique:
            raise InputError("weights must name at least one asset, each once, and be finite.")
        values = np.nan_to_num(values)
        if (total := np.abs(values).sum(axis=1).max()) > 10:
            raise InputError(f"The weights sum to {total:g}. Give fractions: 0.6 for 60%.")
        return pd.DataFrame(values, table.index, table.columns)

    @property
    def replan_dates(self) -> list[Any]:
        """The dates on which the weights change."""
        return list(self._table.index) if isinstance(self.weights, pd.DataFrame) else []

    def plan(
        self, returns: Any, holdings: Any = None, risk_free: float = 0.0, cost: Any = 0.01
    ) -> Plan:
        market = read_market(returns, holdings, risk_free, cost)
        self.check_assets(market.columns)
        row, notices = self._row(market)
        for name in row.index[(row != 0) & ~row.index.isin(market.assets)]:
            message = f"'{name}' cannot be traded, so its {row[name]:.1%} stays in cash."
            notices.append(Notice("weight left in cash", message))
        plan = _hold(row.reindex(market.assets, fill_value=0.0).to_numpy()[None], market)
        return replace(plan, status="given", notices=(*plan.notices, *notices))

    def check_assets(self, assets: Collection[Any]) -> None:
        known = {*assets, *self.absent}
        for name in self._table.columns:
            if name not in known:
                raise unknown("asset in the weights", name, assets)

    def without(self, absent: Collection[Any]) -> Self:
        return replace(self, absent=self.absent | frozenset(absent))

    def _row(self, market: Market) -> tuple[Any, list[Notice]]:
        table: Any = self._table
        if not isinstance(self.weights, pd.DataFrame):
            return table.iloc[0], []
        if not isinstance(market.dates, pd.DatetimeIndex):
            raise InputError("Dated weights need returns that are indexed by date.")
        row = table.index.searchsorted(market.dates.tz_localize(None)[-1], side="right") - 1
        if row < 0:
            message = f"The weights begin on {table.index[0]:%Y-%m-%d}; until then all is cash."
            return table.iloc[0] * 0.0, [Notice("no weights yet", message)]
        return table.iloc[row], []


@dataclass(frozen=True)
class BuyAndHold:
    """Buy what ``optimizer`` plans at first, by default equal weights, and never rebalance.

    A strategy puts later deposits into whatever has fallen below those first weights. Asked for a
    plan from an account that already holds something, it keeps that.
    """

    plans_once: ClassVar[bool] = True

    optimizer: Any = field(default_factory=EqualWeight)

    def __post_init__(self) -> None:
        as_optimizer(self.optimizer)

    @property
    def needs_history(self) -> bool:
        return getattr(as_optimizer(self.optimizer), "needs_history", True)

    def plan(
        self, returns: Any, holdings: Any = None, risk_free: float = 0.0, cost: Any = 0.01
    ) -> Plan:
        market = read_market(returns, holdings, risk_free, cost)
        if market.holdings.any():
            return _hold(market.holdings[None], market)
        return as_optimizer(self.optimizer).plan(returns, holdings, risk_free, cost)

    def check_assets(self, assets: Collection[Any]) -> None:
        getattr(as_optimizer(self.optimizer), "check_assets", len)(assets)

    def without(self, absent: Collection[Any]) -> Self:
        inner: Any = as_optimizer(self.optimizer)
        return replace(self, optimizer=inner.without(absent)) if hasattr(inner, "without") else self


def _by_date(table: pd.DataFrame) -> pd.DataFrame:
    try:
        if table.index.dtype.kind in "iuf":
            raise ValueError
        dates = pd.DatetimeIndex(pd.to_datetime(table.index, format="ISO8601")).tz_localize(None)
    except (TypeError, ValueError):
        raise InputError("A table of weights must be indexed by dates, like 2020-01-31.") from None
    if dates.hasnans or not dates.is_unique:
        raise InputError("Each row of weights needs a date of its own.")
    return table.set_axis(dates).sort_index()


def as_optimizer(candidate: Any) -> Optimizer:
    """Return an optimizer as it is, and a function, an estimator or weights wrapped as one."""
    if isinstance(candidate, type):
        raise InputError(f"Give an instance, {candidate.__name__}(), and not the class.")
    if isinstance(candidate, Mapping | pd.Series | pd.DataFrame):
        return GivenWeights(candidate)
    if hasattr(candidate, "plan"):
        return candidate
    if callable(candidate) or hasattr(candidate, "fit"):
        return CustomWeights(candidate)
    raise InputError(
        f"{candidate!r} is not an optimizer. Give an object with plan(), a function from returns "
        "to weights, an estimator with fit() and weights_, or a dict of weights."
    )


def _hold(weights: np.ndarray, market: Market) -> Plan:
    return follow(weights, market, estimate_mean(None, market, len(weights))).plan(market)
