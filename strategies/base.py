"""The strategy that every model runs in."""

from typing import Any

import backtrader as bt
import numpy as np
import pandas as pd

from ..common.errors import InputError, MeanRiskError
from ..common.notices import Notice
from ..optimizers.fixed import as_optimizer
from .rebalancer import Rebalancer
from .sizing import OrderRules

_DUST = 1e-7  # a planned trade smaller than this share of wealth is a solver's rounding


class RebalanceStrategy(bt.Strategy):
    """Re-plan every few bars, and trade to the plan's row on each bar.

    The cost and the cash rate come from the broker. A failed optimization is recorded, and the
    holdings are kept until the next one.

    Params:
        optimizer: Anything with ``plan``, a function from returns to weights, or an estimator.
        lookback: The number of returns in a window.
        every: The number of bars from one plan to the next.
        start, end: Make no decision before ``start``, or from ``end`` on.
        trim: Trade back to the plan's weights on every bar. If False, an asset is traded only
            where the plan itself trades it.
        strict: Raise when an optimization fails.
        whole_shares, band, min_order: See ``OrderRules``.
        assets, benchmark, leverage, delist_after, warn: See ``Rebalancer``.
    """

    params = (
        ("optimizer", None),
        ("lookback", 1000),
        ("every", 5),
        ("start", None),
        ("end", None),
        ("trim", True),
        ("strict", False),
        ("whole_shares", False),
        ("band", 0.0),
        ("min_order", 0.0),
        ("assets", None),
        ("benchmark", None),
        ("leverage", None),
        ("delist_after", 14),
        ("warn", True),
    )

    def make_optimizer(self) -> Any:
        """Return the optimizer; the strategy of each model builds its own from its params."""
        if self.p.optimizer is None:
            raise InputError("Give an optimizer: addstrategy(RebalanceStrategy, optimizer=...).")
        return self.p.optimizer

    def _start(self) -> None:
        # Not start(), which subclasses override without calling their base.
        p = self.p
        if not isinstance(p.every, int | np.integer) or p.every < 1:
            raise InputError(f"every must be a whole number of bars, at least 1, not {p.every!r}.")
        self.optimizer = as_optimizer(self.make_optimizer())
        rules = OrderRules(p.whole_shares, p.band, p.min_order)
        self.rebalancer = Rebalancer(
            self, p.assets, p.benchmark, rules, p.leverage, p.delist_after, p.warn
        )
        if hasattr(self.optimizer, "check_assets"):
            getattr(self.optimizer, "check_assets")(self.rebalancer.assets)  # noqa: B009
        self._first = pd.Timestamp.min if p.start is None else pd.Timestamp(p.start)
        self._last = pd.Timestamp.max if p.end is None else pd.Timestamp(p.end)
        #: The plan being followed, if any.
        self.plan: Any = None
        #: Whether analyzers count this bar: not before the first plan or after ruin, nor where
        #: only a feed that is not traded has a price.
        self.counts_bar = False
        self._bars = 0
        self._was_ruined = False
        self._wealth: list[float] = []
        self.broker.pays_interest = False
        super()._start()

    @property
    def notices(self) -> list[Notice]:
        """Whatever was capped, dropped, rejected or failed."""
        return self.rebalancer.journal.notices

    def prenext(self) -> None:
        self.next()

    def next(self) -> None:
        desk = self.rebalancer
        self.counts_bar = self._bars > 0 and desk.is_new_bar and not self._was_ruined
        if desk.is_ruined:
            self._was_ruined = True
            return
        date = desk.date
        if date is None or not desk.is_new_bar or date < self._first:
            return
        if date >= self._last:
            desk.executor.drop_target()
            return
        period = self._bars % self.p.every
        if period == 0:
            window = desk.window(self.p.lookback)
            if window is None and not self._bars:
                return
            self.counts_bar = self.broker.pays_interest = True
            self._replan(window)
        self._bars += 1
        if self.plan is not None:
            self._follow(period)

    def _stop(self) -> None:
        if not self._bars:
            message = f"No asset had {self.p.lookback} returns in time. Shorten the lookback."
            self.rebalancer.executor.note("never traded", message)
        super()._stop()

    def _replan(self, window: pd.DataFrame | None) -> None:
        desk = self.rebalancer
        self.plan, self._wealth = None, []
        desk.executor.drop_target()
        try:
            if window is None:
                raise InputError("No asset has a full window.")
            self.plan = desk.plan(self.optimizer, window)
        except Exception as error:  # a user's optimizer may raise anything
            if self.p.strict:
                raise
            reason = error if isinstance(error, MeanRiskError) else repr(error)
            desk.executor.note("optimization failed", f"Holdings kept. {reason}")
            return
        self._columns = desk.places(self.plan.weights.columns)
        self._rows = self.plan.weights.to_numpy(dtype=float)

    def _follow(self, period: int) -> None:
        desk = self.rebalancer
        row = self._rows[min(period, len(self._rows) - 1)]
        if feedback := getattr(self.plan, "feedback", None):
            self._wealth.append(desk.wealth)
            row = feedback([wealth / self._wealth[0] for wealth in self._wealth])
        weights = np.zeros(len(desk.assets))
        weights[self._columns] = row
        traded = np.full(len(weights), self.p.trim or period == 0)
        if not self.p.trim:
            traded[self._columns] = self._planned_trades(period)
        if traded.any():
            desk.rebalance(weights, traded)

    def _planned_trades(self, period: int) -> np.ndarray:
        """Tell which of its assets the plan itself trades in a period."""
        rows, trades = self._rows, getattr(self.plan, "trades", None)
        if period >= len(rows):
            return np.zeros(rows.shape[1], dtype=bool)
        if trades is None or getattr(self.plan, "status", None) == "given":
            return (rows[period] != rows[period - 1]) | (period == 0)
        return (np.abs(trades[period]) > _DUST) | ((rows[period] == 0) & (trades[period] != 0))
