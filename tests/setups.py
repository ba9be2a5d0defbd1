"""Backtrader setups for tests."""

from dataclasses import dataclass, field
from typing import Any

import backtrader as bt
import numpy as np
import pandas as pd

from meanrisk.analyzers import Trades, Wealth
from meanrisk.feeds import add_feeds
from meanrisk.strategies import ProportionalCommission, RebalanceStrategy, RiskFreeBroker


class Audit(bt.Analyzer):
    """Watches the broker without any of meanrisk's code."""

    def start(self):
        self.cash, self.values, self.refused = [], [], []

    def next(self):
        self.cash.append(self.strategy.broker.getcash())
        self.values.append(self.strategy.broker.getvalue())

    def notify_order(self, order):
        if order.status > order.Completed:
            self.refused.append(order.getstatusname())


@dataclass
class Result:
    strategy: Any
    wealth: pd.Series
    trades: pd.DataFrame
    audit: Audit

    def notices(self, kind):
        return [notice for notice in self.strategy.notices if notice.kind == kind]

    def shares(self, name):
        return self.strategy.getpositionbyname(name).size


@dataclass
class Recording:
    """Wraps an optimizer and keeps its calls."""

    optimizer: Any
    calls: list = field(default_factory=list)

    def plan(self, returns, holdings=None, risk_free=0.0, cost=0.01):
        plan = self.optimizer.plan(returns, holdings, risk_free, cost)
        self.calls.append((returns, holdings, risk_free, cost, plan))
        return plan


def our_broker(cost=0.01, **params):
    broker = RiskFreeBroker(**{"cash": 10_000, **params})
    broker.addcommissioninfo(ProportionalCommission(commission=cost))
    return broker


def stock_broker(cost=0.0, **params):
    broker = bt.brokers.BackBroker(**params)
    broker.setcommission(commission=cost)
    return broker


def table(start="2021-03-01", freq="B", **columns):
    length = len(next(iter(columns.values())))
    return pd.DataFrame(columns, pd.date_range(start, periods=length, freq=freq), dtype=float)


def bars(close, opens=None):
    opens = close if opens is None else opens
    high, low = np.maximum(opens, close) * 1.02, np.minimum(opens, close) * 0.98
    return pd.DataFrame({"open": opens, "high": high, "low": low, "close": close, "volume": 1e3})


def run(prices, optimizer=None, broker=None, strategy=RebalanceStrategy, cerebro=None, **params):
    """Run on a price table, or on a dict of ready feeds."""
    cerebro = cerebro or bt.Cerebro(stdstats=False)
    cerebro.broker = broker or our_broker()
    if isinstance(prices, dict):
        for name, feed in prices.items():
            cerebro.adddata(feed, name=name)
    else:
        add_feeds(cerebro, prices)
    cerebro.addstrategy(strategy, optimizer=optimizer, **{"lookback": 2, "warn": False, **params})
    for analyzer in (Wealth, Trades, Audit):
        cerebro.addanalyzer(analyzer)
    done = cerebro.run()[0]
    wealth, trades, audit = (done.analyzers[place] for place in range(3))
    return Result(done, wealth.get_analysis(), trades.get_analysis(), audit)
