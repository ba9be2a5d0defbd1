"""The window of returns that a backtest's optimizer would be given on one date."""

from typing import Any

import pandas as pd

from ..common.errors import InputError
from ..common.notices import Notice
from ..optimizers import EqualWeight
from ..strategies import RebalanceStrategy
from .backtest import check_window
from .data import MarketData
from .engine import Stage
from .models import Model
from .period import row_until
from .settings import Settings


class _Watcher(RebalanceStrategy):
    """The strategy, taking its window and nothing more."""

    def next(self) -> None:
        self.window = self.rebalancer.window(self.p.lookback)

    def stop(self) -> None:
        """It was not meant to trade, so there is nothing to remark on."""


def last_window(
    data: MarketData, settings: Settings, end: Any
) -> tuple[Stage, pd.DataFrame, list[Notice]]:
    """Return the last ``lookback`` returns up to ``end``, and what was left out or filled in."""
    dates = data.prices.close.index
    last = len(dates) - 1 if end is None else row_until(dates, end, "--end")
    if last < settings.lookback:
        raise InputError(
            f"Too little history: there are {max(last, 0):,} returns, and the lookback is "
            f"{settings.lookback:,}. Give more prices, a later --end or a shorter --lookback."
        )
    stage = Stage.cut(data, last, last, settings)
    check_window(stage)
    broker = stage.broker(settings.cash, leverage=None)
    strategy = stage.cerebro(broker, _Watcher, Model("EW", EqualWeight()), end=None).run()[0]
    return stage, strategy.window, list(strategy.notices)
