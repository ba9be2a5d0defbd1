"""A run on the panel as the tables of a ``ModelRun``."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import cast

import backtrader as bt
import numpy as np
import pandas as pd

from ...analyzers import ModelRun
from ...analyzers.costs import tabulate_costs
from ...analyzers.records import COMMISSION
from ...analyzers.signal import judge_signal
from ...optimizers import CostModel
from ...strategies.base import RebalanceStrategy
from ...strategies.commission import read_schemes
from ...strategies.trading.journal import Basket, Journal
from ...strategies.venues.panel import PanelBroker


class PanelRecorder(bt.Analyzer):
    """Notes the account on each bar that counts. The arithmetic waits until the end."""

    strategy: RebalanceStrategy  # pyright: ignore[reportIncompatibleVariableOverride]

    def start(self) -> None:
        # Stretches of bars with the same shares: where they end, their values and those shares.
        self._stretches: list[tuple[int, Sequence[float] | np.ndarray, np.ndarray]] = []
        self._history = self.strategy.rebalancer.history
        self._broker = cast(PanelBroker, self.strategy.broker)

    def next(self) -> None:
        if self.strategy.counts_bar:
            self.add([self._broker._value])

    def add(self, values: Sequence[float] | np.ndarray) -> None:
        """Note the ``values`` of the last bars, which passed without a trade."""
        self._stretches.append((self._history.count, values, self._broker.shares))

    def model_run(self, label: str, close: pd.DataFrame) -> ModelRun:
        journal, assets = self.strategy.rebalancer.journal, self._history.names
        rows, values, weights = self._holdings()
        dates = _index(close.index[rows])
        weights /= np.where(values > 0, values, np.nan)[:, None]
        trades, flows = order_table(self._broker.filled, journal.assets), None
        if journal.flows:
            flows = pd.Series(
                list(journal.flows.values()), _index(list(journal.flows)), name="flow"
            )
        return ModelRun(
            label,
            pd.Series(values, dates, name="wealth"),
            pd.DataFrame(weights, dates, assets, copy=False),
            trades,
            _plans(journal, assets),
            tuple(journal.notices),
            flows,
            self._costs(journal.assets, trades, dates),
            judge_signal(journal.scores, self._priced(close)) if journal.scores else None,
        )

    def _holdings(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the rows that count, the wealth on each, and the value of each position."""
        closes, stretches = self._history.table(), self._stretches
        values = np.concatenate([[], *(values for _, values, _ in stretches)])
        rows, held = np.empty(len(values), dtype=int), np.empty((len(values), closes.shape[1]))
        done = 0
        for end, own, shares in stretches:
            part, first = slice(done, done := done + len(own)), end - len(own)
            rows[part], held[part] = range(first, end), closes[first:end] * shares
        held[np.isnan(held)] = 0.0
        return rows, values, held

    def _priced(self, close: pd.DataFrame) -> pd.DataFrame:
        """Return the closes that the run has seen, carried over gaps."""
        table = self._history.table()
        return pd.DataFrame(table, self._history.dates(), close.columns, copy=False)

    def _costs(
        self, names: Sequence[str], trades: pd.DataFrame, dates: pd.DatetimeIndex
    ) -> pd.DataFrame:
        """Return each kind of cost by date: commission, and any other that was paid."""
        baskets, broker = self._broker.filled, self._broker
        model = read_schemes(broker.schemes(names))
        kinds = {COMMISSION: trades["fee"].to_numpy()}
        if not model.is_proportional:
            places = _joined(baskets, "places").astype(int)
            ordered = CostModel(*(terms[places] for terms in vars(model).values()))
            ordered = replace(ordered, rate=_joined(baskets, "rates"))
            kinds = ordered.commission_by_kind(*(trades[c].to_numpy() for c in ("shares", "price")))
            kinds["market impact"] = _joined(baskets, "impact")
        when = pd.DatetimeIndex(trades["date"])
        fees = {kind: pd.Series(paid, when) for kind, paid in kinds.items()}
        return tabulate_costs(fees, broker.charges, dates, self._history.calendar.intraday)


def order_table(baskets: Sequence[Basket], assets: Sequence[str]) -> pd.DataFrame:
    """Return a row for each order, with the columns of ``ModelRun.trades``."""
    shares, prices = _joined(baskets, "shares"), _joined(baskets, "prices")
    names = pd.Index(assets).take(_joined(baskets, "places").astype(int))
    columns = {"date": _dates(baskets), "asset": names, "shares": shares, "price": prices}
    columns |= {"value": shares * prices, "fee": _joined(baskets, "fees")}
    return pd.DataFrame(columns, copy=False)


def _plans(journal: Journal, assets: pd.Index) -> pd.DataFrame:
    rows = np.zeros((len(journal.plans), len(assets)))
    for row, planned in zip(rows, journal.plans.values(), strict=True):
        same = planned.columns.equals(assets)
        row[slice(None) if same else assets.get_indexer(planned.columns)] = planned.to_numpy()[0]
    return pd.DataFrame(rows, _index(list(journal.plans)), assets)


def _joined(baskets: Sequence[Basket], name: str) -> np.ndarray:
    return np.concatenate([np.empty(0), *(getattr(basket, name) for basket in baskets)])


def _dates(baskets: Sequence[Basket]) -> pd.DatetimeIndex:
    counts = [len(basket.places) for basket in baskets]
    return _index([basket.date for basket in baskets]).repeat(counts)


def _index(dates: list[datetime] | pd.Index) -> pd.DatetimeIndex:
    stamps = pd.DatetimeIndex(dates).to_numpy("datetime64[ns]")  # without a frequency
    return pd.DatetimeIndex(stamps, name="Date")
