"""One model through Backtrader, on a panel: one clock feed, and the books in arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import backtrader as bt
import pandas as pd

from ..analyzers import ModelRun
from ..common.errors import InputError, MeanRiskError, unknown
from ..common.notices import Notice
from ..common.rates import infer_bars_per_year
from ..feeds import PriceTable, add_feeds, rates_for_bars
from ..feeds.cerebro import add_clock
from ..optimizers import EqualWeight, Plan
from ..optimizers.fixed import as_optimizer
from ..strategies import Commission, RebalanceStrategy, RiskFreeBroker
from ..strategies.schedule import Dates
from ..strategies.venues.panel import PanelBroker
from .panel_recorder import PanelRecorder, order_table
from .setup.data import MarketData
from .setup.models import Model
from .setup.settings import Settings

_LONGEST_GAP_DAYS = 21
_SHARE_RULES = ("whole_shares", "share_fee")


@dataclass(frozen=True, eq=False)
class Stage:
    """The prices from the first window to the last bar, and the terms of trade."""

    prices: PriceTable
    start: Any
    risk_free: float | pd.Series
    bars_per_year: float
    others: tuple[str, ...]
    settings: Settings

    @classmethod
    def cut(cls, data: MarketData, first: int, last: int, settings: Settings) -> "Stage":
        """Return the stage for the rows ``first`` to ``last`` of the prices."""
        table, rows = data.prices, slice(first - settings.lookback, last + 1)
        close, opens, volume = (
            None if part is None else part.iloc[rows]
            for part in (table.close, table.open, table.volume)
        )
        assert close is not None
        if close.iloc[0].isna().any():
            # An asset with no price on the window's first bar starts it from its last one.
            earlier = table.close.iloc[: rows.start + 1]
            recent = earlier.index >= earlier.index[-1] - pd.Timedelta(days=_LONGEST_GAP_DAYS)
            recent[-2:] = True
            close = close.copy()
            close.iloc[0] = earlier[recent].ffill().iloc[-1]
        per_year = settings.bars_per_year or infer_bars_per_year(
            close.index, settings.lookback if last > first else 0
        )
        prices = PriceTable(close, opens, volume=volume)
        start = table.close.index[first]
        rates = rates_for_bars(data.risk_free, close.index, per_year)
        return cls(prices, start, rates, per_year, data.others, settings)

    @classmethod
    def latest(cls, data: MarketData, last: int, settings: Settings) -> "Stage":
        """Return the stage of one bar, the row ``last``."""
        if last < settings.lookback:
            raise InputError(
                f"Too little history: there are {max(last, 0):,} returns, and the lookback is "
                f"{settings.lookback:,}. Give more prices up to that date or a shorter --lookback."
            )
        stage = cls.cut(data, last, last, settings)
        stage.check_window()
        return stage

    def check_window(self) -> None:
        window = self.prices.close.iloc[: self.settings.lookback + 1].notna().to_numpy()
        if not (window[0] & window[-1] & (window[1:].mean(axis=0) >= 0.5)).any():
            raise InputError(
                f"Too little history: no asset that has a price on {self.start:%Y-%m-%d} has "
                f"{self.settings.lookback:,} returns before it. Start later or shorten --lookback."
            )

    @property
    def dates(self) -> pd.DatetimeIndex:
        return pd.DatetimeIndex(self.prices.close.index[self.settings.lookback :], name="Date")

    def params(self, model: Model, settings: Settings) -> dict[str, Any]:
        """Return the strategy's params that say what to plan, when, and which orders to send."""
        return {
            "optimizer": restricted(model, self.others),
            "lookback": settings.lookback,
            "every": settings.every if model.every is None else model.every,
            "trim": model.trim and settings.trim,
            "whole_shares": settings.whole_shares,
            "band": settings.band if model.band is None else model.band,
            "min_order": settings.min_order if model.min_order is None else model.min_order,
        }

    def prepare(self, strategy: Any, params: Mapping[str, Any], **account: Any) -> Any:
        """Return Backtrader, ready to run ``strategy`` on the stage's account, or another."""
        settings = self.settings
        terms = {
            "prices": self.prices,
            "cash": settings.cash,
            "rate": self.risk_free,
            "vary": settings.vary_rate,
            "bars_per_year": self.bars_per_year,
            "leverage": settings.leverage,
            "borrow_rate": settings.borrow_rate,
            "short_fee": settings.short_fee,
            "coc": settings.fill == "close",
        }
        cerebro = bt.Cerebro(stdstats=False)
        cerebro.broker = broker = PanelBroker(**terms | account)
        fees = {n: getattr(settings, n) for n in ("share_fee", "order_fee", "min_fee", "impact")}
        for name, cost in {None: settings.cost, **settings.asset_costs}.items():
            broker.addcommissioninfo(Commission(**fees | {"commission": cost}), name=name)
        index = self.prices.close.index
        add_clock(cerebro, self.dates, intraday=not index.normalize().is_unique)  # pyright: ignore
        fixed = {"strict": settings.strict, "leverage": settings.leverage, "warn": False}
        cerebro.addstrategy(strategy, **fixed, **params)
        return cerebro

    def broker(self, cash: float, leverage: float | None) -> Any:
        terms: dict[str, Any] = {"cash": cash, "rate": self.risk_free, "leverage": leverage}
        broker = RiskFreeBroker(**terms | {"bars_per_year": self.bars_per_year})
        for name, cost in {None: self.settings.cost, **self.settings.asset_costs}.items():
            broker.addcommissioninfo(Commission(**{"commission": cost}), name=name)
        return broker

    def cerebro(self, broker: Any, strategy: Any, model: Model, end: Any) -> Any:
        cerebro = bt.Cerebro(stdstats=False)
        cerebro.broker = broker
        add_feeds(cerebro, self.prices, start=self.start)
        fixed = {"strict": self.settings.strict, "leverage": self.settings.leverage, "warn": False}
        cerebro.addstrategy(strategy, **fixed, **self.params(model, self.settings))
        return cerebro


def restricted(model: Model, absent: tuple[str, ...]) -> Any:
    optimizer: Any = as_optimizer(model.optimizer)
    return optimizer.without(absent) if absent and hasattr(optimizer, "without") else optimizer


def check_terms(data: MarketData, models: list[Model], settings: Settings) -> None:
    """Refuse, before any work, costs and limits that name unknown assets or cannot hold."""
    for name in settings.asset_costs:
        if name not in (*data.assets, *data.others):
            raise unknown("asset in the costs", name, data.assets)
    _check_data(data, settings)
    for model in models:
        optimizer = restricted(model, data.others)
        try:
            if hasattr(optimizer, "check_assets"):
                optimizer.check_assets(data.assets)
        except InputError as error:
            raise InputError(f"Model '{model.label}': {error}") from error


def _check_data(data: MarketData, settings: Settings) -> None:
    table = data.prices
    for name in _SHARE_RULES:
        if table.from_returns and getattr(settings, name):
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} needs prices, and the data holds returns. Leave it out.")
    if settings.impact:
        lacking = data.assets
        if table.volume is not None:
            lacking = [name for name in lacking if not (table.volume[name] > 0).any()]
        if lacking:
            which = "the prices have none" if lacking == data.assets else f"'{lacking[0]}' has none"
            raise InputError(
                f"--impact needs volumes, and {which}. Give files with a Volume column beside "
                "each price, or leave out --impact and raise --cost instead."
            )


def run_model(stage: Stage, model: Model) -> ModelRun:
    """Return the books of one model."""
    return run_switching(stage, model.label, [(stage.start, model, stage.settings)])


class _Switching(RebalanceStrategy):
    """Takes on other params from given dates on."""

    params = (("switches", ()),)

    def start(self) -> None:
        self._switches = Dates(date for date, _ in self.p.switches)

    def next(self) -> None:
        if self.p.switches and self.rebalancer.date:
            for _, params in self.p.switches[self._switches.due(self.rebalancer.date)]:
                self.adopt(**params)
        super().next()

    def _getminperstatus(self) -> int:
        return -1  # there are no indicators to wait for

    def _notify(self) -> None:
        """The panel has no orders or trades of Backtrader's to tell of."""


def run_switching(
    stage: Stage, label: str, picks: Sequence[tuple[Any, Model, Settings]]
) -> ModelRun:
    """Return the books of one account that follows each pick from its date on, the first at once.

    A pick's settings give its lookback, schedule and order rules; the account is the stage's.
    """
    settings, dates = stage.settings, stage.dates
    switches = [
        (pd.Timestamp(date), stage.params(model, own))
        for (date, model, own), (_, last, last_own) in zip(picks[1:], picks, strict=False)
        if model is not last or own is not last_own
    ]
    params = {
        **stage.params(*picks[0][1:]),
        "switches": switches,
        "end": dates[-1],
        "deposit": settings.deposit,
        "deposit_every": settings.deposit_every,
    }
    cerebro = stage.prepare(_Switching, params)
    cerebro.addanalyzer(PanelRecorder)
    try:
        strategy = cerebro.run()[0]
    except Exception as error:
        if not settings.strict:
            raise
        reason = error if isinstance(error, MeanRiskError) else repr(error)
        date = dates[max(len(cerebro.datas[0]) - 1, 0)]
        raise MeanRiskError(f"Model '{label}' failed on {date:%Y-%m-%d}: {reason}") from error
    return strategy.analyzers[0].model_run(label, stage.prices.close)


@dataclass(frozen=True, eq=False)
class Decision:
    """What a strategy does on one bar.

    ``orders`` has ``date``, ``asset``, ``shares`` and ``value`` (signed), ``price`` and ``fee``.
    """

    orders: pd.DataFrame
    plan: Plan
    window: pd.DataFrame
    notices: tuple[Notice, ...]


class _Once(RebalanceStrategy):
    """Keeps its window; without ``decides`` it does nothing else."""

    params = (("decides", True),)

    def next(self) -> None:
        if self.p.decides:
            super().next()
        self._has_begun = True
        self.window = self._window()


def decide(stage: Stage, model: Model, shares: Mapping[str, float], cash: float) -> Decision:
    """Return what a backtest would do at the close of a one-bar stage, from this account.

    Nothing is borrowed, and a failed optimization raises.
    """
    stage = replace(stage, settings=replace(stage.settings, fill="close", strict=True))
    params = stage.params(model, stage.settings)
    cerebro = stage.prepare(_Once, params, cash=cash, shares=shares, leverage=None)
    try:
        strategy = cerebro.run()[0]
    except MeanRiskError:
        raise
    except Exception as error:
        raise MeanRiskError(f"Model '{model.label}' failed: {error!r}") from error
    journal = strategy.rebalancer.journal
    orders = order_table(journal.baskets, journal.assets)
    return Decision(orders, strategy.plan, strategy.window, tuple(journal.notices))


def last_window(stage: Stage) -> tuple[pd.DataFrame, list[Notice]]:
    """Return what an optimizer is given on a one-bar stage, and what was left out or filled in."""
    params = stage.params(Model("EW", EqualWeight()), stage.settings)
    strategy = stage.prepare(_Once, {**params, "decides": False}).run()[0]
    return strategy.window, list(strategy.notices)
