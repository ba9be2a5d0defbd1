"""Aligned windows, plans and orders for any Backtrader strategy."""

import warnings
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from ..common.clock import feed_names
from ..common.errors import InputError, MeanRiskWarning, unknown
from ..common.rates import per_bar
from ..common.sizes import MAX_ASSETS, MAX_SCENARIOS, refuse_over
from ..optimizers.fixed import as_optimizer
from ..optimizers.market import by_asset, number
from ..optimizers.plan import Plan
from .bars import Calendar
from .executor import Executor
from .history import History
from .journal import BarHook, Journal, JournalAnalyzer
from .sizing import OrderRules
from .venue import Venue

_LEAST_COVERAGE = 0.5


class Rebalancer:
    """Create one in a strategy's ``__init__``; then ask it for windows, plans and trades.

    Args:
        assets: The names of the feeds to trade; by default all but the ``benchmark``.
        benchmark: The name of a feed, or of several, that is not traded.
        rules: Whole shares, a no-trade band and a minimum order.
        leverage: The most that absolute weights may sum to; the broker's own cap holds too.
        delist_after: An asset with no price for two bars and more than this many calendar days
            counts as delisted, and is sold at its last price.
        warn: End the run with one ``MeanRiskWarning`` that counts the journal's notices.
    """

    def __init__(
        self,
        strategy: Any,
        assets: Sequence[str] | None = None,
        benchmark: str | Sequence[str] | None = None,
        rules: OrderRules | None = None,
        leverage: float | None = None,
        delist_after: float = 14,
        warn: bool = True,
    ) -> None:
        if len(strategy):
            raise InputError("Create the Rebalancer in __init__, so that it sees every bar.")
        feeds = _traded_feeds(strategy, assets, benchmark)
        self._strategy, self._warn = strategy, warn
        self._delist_after = number(delist_after, "delist_after")
        self._venue = Venue(strategy, list(feeds.values()), list(feeds))
        caps = [number(cap, "leverage") for cap in (leverage, self._venue.leverage) if cap]
        self._leverage = min(caps, default=np.inf)
        stated = getattr(strategy.broker.p, "bars_per_year", None)
        self._history = History(Calendar(self._venue.feeds, stated), list(feeds))
        if hasattr(strategy.broker, "calendar") and strategy.broker.calendar is None:
            strategy.broker.calendar = self._history.calendar
        self._delisted = np.zeros(len(feeds), dtype=bool)
        self._members: np.ndarray | None = None
        self._seen = self._history.count
        self._attached = False
        self.journal = Journal()
        self.executor = Executor(self._venue, self._history, rules or OrderRules(), self.journal)
        #: True while the strategy is on a new bar for which every traded feed has reported.
        self.is_new_bar = False
        #: True once wealth has fallen to zero; all positions are then closed for good.
        self.is_ruined = False
        self._hooks = (
            BarHook(strategy, self._venue.feeds, self._before_broker, before_broker=True),
            BarHook(strategy, self._venue.feeds, self._after_broker, before_broker=False),
        )

    @property
    def assets(self) -> pd.Index:
        return self._history.names

    @property
    def date(self) -> datetime | None:
        return self._history.date

    @property
    def wealth(self) -> float:
        """The whole account at the latest closes."""
        return self._venue.account(self._history.closes).wealth

    def window(self, lookback: int = 1000) -> pd.DataFrame | None:
        """Return the last ``lookback`` returns of every asset that has them, aligned by date.

        Return None until one asset has, and on ticks that are not a new bar.
        """
        if not isinstance(lookback, int | np.integer) or lookback < 2:
            raise InputError(f"lookback must be a whole number from 2 up, not {lookback!r}.")
        refuse_over(int(lookback), MAX_SCENARIOS, "bars of lookback", "Use a shorter window.")
        if not self.is_new_bar or self.is_ruined:
            return None
        coverage = self._history.coverage(lookback)
        members = (coverage >= _LEAST_COVERAGE) & ~self._delisted
        if not members.any():
            return None
        self._note_members(members, coverage, lookback)
        return self._history.returns(lookback, members)

    def plan(self, optimizer: Any, returns: pd.DataFrame) -> Plan:
        """Run ``optimizer`` on a window, with the account's holdings and the broker's terms."""
        account = self._venue.account(self._history.closes)
        places = self.places(returns.columns)
        holdings = (account.shares * account.prices / account.wealth)[places]
        cost = account.cost[places]
        rate = per_bar(self._venue.annual_rate(), self._history.calendar.bars_per_year())
        optimizer = as_optimizer(optimizer)
        if len(places) < len(self.assets) and hasattr(optimizer, "without"):
            optimizer = getattr(optimizer, "without")(self.assets.difference(returns.columns))  # noqa: B009
        plan = optimizer.plan(
            returns,
            holdings=pd.Series(holdings, returns.columns),
            risk_free=rate,
            cost=float(cost[0]) if cost.min() == cost.max() else pd.Series(cost, returns.columns),
        )
        weights = getattr(plan, "weights", None)
        if not isinstance(weights, pd.DataFrame) or weights.empty:
            raise InputError("A plan's weights must be a DataFrame with a row per period.")
        self.places(weights.columns)
        if not np.isfinite(weights.to_numpy(dtype=float)).all():
            raise InputError("The plan's weights are not all finite.")
        for notice in getattr(plan, "notices", ()):
            self.executor.note(notice.kind, notice.message)
        self.journal.plans[self._history.calendar.date(self._history.bar)] = weights
        return plan

    def rebalance(self, weights: Any, only: Any = None) -> None:
        """Trade to ``weights``: fractions of wealth after fees, by name, or a plan's first row.

        Assets that are not named are sold. ``only`` (names, or a mask over ``assets``) leaves all
        other assets alone. Orders go out when the strategy's ``next`` returns.
        """
        if self.is_ruined:
            return
        if hasattr(weights, "weights") and not isinstance(weights, pd.Series):
            weights = weights.weights.iloc[0]
        target = by_asset(weights, self.assets, "weights", missing=0.0)
        unborn = np.isnan(self._history.closes) & (target != 0)
        if unborn.any():
            raise InputError(f"'{self.assets[unborn][0]}' has a weight but no price yet.")
        target = np.where(self._delisted | (np.abs(target) < 1e-10), 0.0, target)
        if 1 < target.sum() < 1 + 1e-6:
            target /= target.sum()
        if (gross := np.abs(target).sum()) > self._leverage * (1 + 1e-6):
            message = f"Absolute weights summed to {gross:.3g}; scaled to {self._leverage:g}."
            self.executor.note("leverage capped", message)
            target *= self._leverage / gross
        if only is None:
            only = np.ones(len(target), dtype=bool)
        elif getattr(only, "dtype", None) != np.bool_:
            only = np.isin(np.arange(len(target)), self.places(pd.Index(only)))
        self.executor.aim(target, np.asarray(only))

    def places(self, names: pd.Index) -> np.ndarray:
        """Return the position of each name in ``assets``."""
        if names is self.assets or names.equals(self.assets):
            return np.arange(len(names))
        places = self.assets.get_indexer(names)
        if (places < 0).any():
            raise unknown("asset", names[places < 0][0], self.assets)
        return places

    def _note_members(self, members: np.ndarray, coverage: np.ndarray, lookback: int) -> None:
        before = np.ones_like(members) if self._members is None else self._members
        self._members, note = members, self.executor.note
        # An asset that has not had a price yet is named too: it is among the feeds.
        for place in np.flatnonzero((members != before) & ~self._delisted):
            name = self.assets[place]
            if members[place]:
                note("asset joined", f"'{name}' now has a full window.")
            else:
                note("asset left out", f"'{name}' has no full window of {lookback} returns.")
        for place in np.flatnonzero(members & (coverage < 1)):
            message = f"'{self.assets[place]}' lacks some dates; windows carry its last close over."
            note("gaps filled", message, once=True)

    def _before_broker(self) -> None:
        if not self._attached:
            # Added this late, the journal leaves the user's own analyzers in their places.
            self._strategy._addanalyzer(JournalAnalyzer, rebalancer=self, _name="journal")
            self._attached = True
        self.executor.before_broker()

    def _after_broker(self) -> None:
        history = self._history
        self.executor.after_broker()
        history.update()
        self.is_new_bar = history.complete and history.count > self._seen
        if not self.is_new_bar or self.is_ruined:
            return
        self._seen = history.count
        if self._delisted.any() or not history.quoted.all():
            self._delist(history.silent(self._delist_after))
        if (wealth := self._strategy.broker.getvalue()) <= 0:
            self.is_ruined = True
            self.executor.note("ruin", f"Wealth fell to {wealth:,.2f}; all positions are closed.")
            self.executor.drop_target()
            self.executor.settle(np.ones(len(self.assets), dtype=bool))

    def _delist(self, silent: np.ndarray) -> None:
        ended, self._delisted = silent & ~self._delisted, silent
        if not ended.any():
            return
        shares, history = self._venue.shares(), self._history
        for place in np.flatnonzero(ended).tolist():
            fate = "left out"
            if shares[place]:
                fate = f"closed at its last price, {history.closes[place]:.6g}"
            last = history.last_date(place)
            message = f"'{self.assets[place]}' has had no price since {last:%Y-%m-%d}; {fate}."
            self.executor.note("delisted", message)
        self.executor.settle(ended)

    def after_bar(self) -> None:
        """Send the orders of this bar; Backtrader calls this through the journal."""
        if self.is_new_bar:
            self.executor.at_close()

    def finish(self) -> None:
        """Close the journal; Backtrader calls this when the run stops."""
        for hook in self._hooks:
            hook.remove()
        if self._history.count:
            stale = (self._venue.shares() != 0) & ~self._history.quoted & ~self._delisted
            for name in self.assets[stale]:
                self.executor.note("stale value", f"'{name}' ends the run at an earlier close.")
        counts = Counter(notice.kind for notice in self.journal.notices)
        if self._warn and counts:
            summary = ", ".join(f"{kind} ({count})" for kind, count in counts.items())
            message = f"{summary}. First: {self.journal.notices[0]} See analyzers.journal."
            warnings.warn(message, MeanRiskWarning, stacklevel=2)


def _traded_feeds(
    strategy: Any, assets: Sequence[str] | None, benchmark: str | Sequence[str] | None
) -> dict[str, Any]:
    feeds = dict(zip(feed_names(strategy.datas), strategy.datas, strict=True))
    skipped = [benchmark] if isinstance(benchmark, str) else list(benchmark or ())
    chosen = [assets] if isinstance(assets, str) else list(feeds if assets is None else assets)
    for name in (*chosen, *skipped):
        if name not in feeds:
            raise unknown("feed", name, feeds)
    traded = {name: feeds[name] for name in chosen if name not in skipped}
    taken = {id(feed) for hook in BarHook.running(strategy.cerebro) for feed in hook.feeds}
    for name, feed in traded.items():
        if feed.replaying:
            raise InputError(f"The feed '{name}' is replayed. Use resampledata instead.")
        if id(feed) in taken:
            raise InputError(f"Two strategies would both rebalance '{name}'. Give each its assets.")
    if not traded:
        raise InputError("No feed is left to trade.")
    refuse_over(len(traded), MAX_ASSETS, "assets", "Choose fewer.")
    return traded
