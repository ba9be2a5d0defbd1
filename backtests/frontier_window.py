"""The window of returns that a backtest's optimizer would be given on one date."""

from typing import Any

import pandas as pd

from ..common.notices import Notice
from ..optimizers import EqualWeight
from ..strategies import RebalanceStrategy
from .engine import Stage
from .setup.data import MarketData
from .setup.models import Model
from .setup.period import row_until
from .setup.settings import Settings


class _Watcher(RebalanceStrategy):
    """The strategy, taking its window and nothing more."""

    def next(self) -> None:
        self.window = self.rebalancer.window(self.p.lookback)

    def _stop(self) -> None:
        """It was not meant to trade, so there is nothing to remark on."""


def last_window(
    data: MarketData, settings: Settings, end: Any
) -> tuple[Stage, pd.DataFrame, list[Notice]]:
    """Return the last ``lookback`` returns up to ``end``, and what was left out or filled in."""
    dates = data.prices.close.index
    last = len(dates) - 1 if end is None else row_until(dates, end, "--end")
    stage = Stage.latest(data, last, settings)
    broker = stage.broker(settings.cash, leverage=None)
    strategy = stage.cerebro(broker, _Watcher, Model("EW", EqualWeight()), end=None).run()[0]
    return stage, strategy.window, list(strategy.notices)
