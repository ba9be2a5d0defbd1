"""The strategy of a backtest on one bar: its window, and its orders."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import pandas as pd

from ...common.errors import MeanRiskError
from ...common.notices import Notice
from ...optimizers import EqualWeight, Plan
from ...strategies import RebalanceStrategy
from ..setup.models import Model
from .recorder import order_table
from .stage import Stage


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
