"""One model through Backtrader."""

from dataclasses import dataclass
from typing import Any

import backtrader as bt
import numpy as np
import pandas as pd

from ..analyzers import ModelRun, Trades, Wealth, Weights
from ..common.errors import InputError, MeanRiskError, unknown
from ..common.rates import infer_bars_per_year
from ..feeds import PriceTable, add_feeds
from ..strategies import ProportionalCommission, RebalanceStrategy, RiskFreeBroker
from .setup.data import MarketData
from .setup.models import Model
from .setup.settings import Settings

_LONGEST_GAP = 14  # bars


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
        close = table.close.iloc[rows]
        prices = PriceTable(close, None if table.open is None else table.open.iloc[rows])
        if close.iloc[0].isna().any():
            # An asset with no price on the window's first bar starts it from its last one.
            close = close.copy()
            close.iloc[0] = table.close.iloc[: rows.start + 1].ffill(limit=_LONGEST_GAP).iloc[-1]
            prices = PriceTable(close, prices.open)
        per_year = settings.bars_per_year or infer_bars_per_year(
            close.index, settings.lookback if last > first else 0
        )
        return cls(
            prices, table.close.index[first], data.risk_free, per_year, data.others, settings
        )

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

    def broker(self, cash: float, leverage: float | None) -> Any:
        settings: Settings = self.settings
        broker = _broker(
            cash=cash,
            rate=self.risk_free,
            vary=settings.vary_rate,
            bars_per_year=self.bars_per_year,
            leverage=leverage,
            borrow_rate=settings.borrow_rate,
            coc=settings.fill == "close",
        )
        broker.addcommissioninfo(_commission(commission=settings.cost))
        for name, cost in settings.asset_costs.items():
            broker.addcommissioninfo(_commission(commission=cost), name=name)
        return broker

    def cerebro(self, broker: Any, strategy: Any, model: Model, end: Any) -> Any:
        """Return Backtrader, ready to run ``model`` from the start."""
        settings = self.settings
        cerebro = bt.Cerebro(stdstats=False)
        cerebro.broker = broker
        add_feeds(cerebro, self.prices, start=self.start)
        cerebro.addstrategy(
            strategy,
            optimizer=restricted(model, self.others),
            lookback=settings.lookback,
            every=settings.every if model.every is None else model.every,
            end=end,
            trim=model.trim,
            strict=settings.strict,
            whole_shares=settings.whole_shares,
            band=settings.band if model.band is None else model.band,
            min_order=settings.min_order if model.min_order is None else model.min_order,
            leverage=settings.leverage,
            warn=False,
        )
        return cerebro


_broker: Any = RiskFreeBroker  # Backtrader's params are keyword arguments that no checker sees
_commission: Any = ProportionalCommission


def restricted(model: Model, absent: tuple[str, ...]) -> Any:
    optimizer = model.optimizer
    return optimizer.without(absent) if absent and hasattr(optimizer, "without") else optimizer


def check_terms(data: MarketData, models: list[Model], settings: Settings) -> None:
    """Refuse, before any work, costs and limits that name unknown assets or cannot hold."""
    for name in settings.asset_costs:
        if name not in (*data.assets, *data.others):
            raise unknown("asset in the costs", name, data.assets)
    for model in models:
        optimizer = restricted(model, data.others)
        try:
            if hasattr(optimizer, "check_assets"):
                optimizer.check_assets(data.assets)
        except InputError as error:
            raise InputError(f"Model '{model.label}': {error}") from error


def run_model(stage: Stage, model: Model) -> ModelRun:
    """Return the books of one model."""
    settings, dates = stage.settings, stage.dates
    broker = stage.broker(settings.cash, settings.leverage)
    cerebro = stage.cerebro(broker, RebalanceStrategy, model, end=dates[-1])
    for analyzer in (Wealth, Weights, Trades):
        cerebro.addanalyzer(analyzer)
    try:
        strategy = cerebro.run()[0]
    except Exception as error:
        if not settings.strict:
            raise
        reason = error if isinstance(error, MeanRiskError) else repr(error)
        date = cerebro.runningstrats[0].datetime.date() if len(cerebro.datas[0]) else dates[0]
        raise MeanRiskError(f"Model '{model.label}' failed on {date:%Y-%m-%d}: {reason}") from error
    wealth, weights, trades = (strategy.analyzers[place].get_analysis() for place in range(3))
    journal = strategy.rebalancer.journal
    rows = np.zeros((len(journal.plans), weights.shape[1]))
    for row, planned in zip(rows, journal.plans.values(), strict=True):
        row[weights.columns.get_indexer(planned.columns)] = planned.to_numpy()[0]
    plans = pd.DataFrame(rows, pd.DatetimeIndex(list(journal.plans), name="Date"), weights.columns)
    return ModelRun(model.label, wealth, weights, trades, plans, tuple(journal.notices))
