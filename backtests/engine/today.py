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
    plan: Plan | None
    paid_in: float
    notices: tuple[Notice, ...]


class _Once(RebalanceStrategy):
    """Starts with money paid in; without ``decides`` it only keeps its window."""

    params = (("decides", True), ("paid_in", 0.0))

    def next(self) -> None:
        if self.p.decides:
            self.rebalancer.pay_in(self.p.paid_in)
            super().next()
        else:
            self.window = self._window()
        self._has_begun = True


def decide(
    stage: Stage, model: Model, shares: Mapping[str, float], cash: float, deposit: float
) -> Decision:
    """Return what a backtest would do at the close of a one-bar stage, from this account.

    Nothing is borrowed, and a failed optimization raises.
    """
    stage = replace(stage, settings=replace(stage.settings, fill="close", strict=True))
    params = {**stage.params(model, stage.settings), "deposit": 0.0, "paid_in": deposit}
    cerebro = stage.prepare(_Once, params, cash=cash, shares=shares, leverage=None)
    try:
        strategy = cerebro.run()[0]
    except MeanRiskError:
        raise
    except Exception as error:
        raise MeanRiskError(f"Model '{model.label}' failed: {error!r}") from error
    journal = strategy.rebalancer.journal
    orders = order_table(journal.baskets, journal.assets)
    return Decision(orders, strategy.plan, sum(journal.flows.values()), tuple(journal.notices))


def last_window(stage: Stage) -> tuple[pd.DataFrame, list[Notice]]:
    """Return what an optimizer is given on a one-bar stage, and what was left out or filled in."""
    params = stage.params(Model("EW", EqualWeight()), stage.settings)
    strategy = stage.prepare(_Once, {**params, "deposit": 0.0, "decides": False}).run()[0]
    return strategy.window, list(strategy.notices)
