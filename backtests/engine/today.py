"""The strategy of a backtest on one bar: its window, and its orders."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from ...common.errors import MeanRiskError
from ...common.kinds import Kind
from ...common.notices import Notice
from ...optimizers import EqualWeight, MeanRisk, Plan
from ...optimizers.explanation import Solved, watching
from ...optimizers.wrappers import as_optimizer
from ...strategies import RebalanceStrategy
from ..setup.models import Model
from .recorder import order_table
from .stage import Stage

_NO_DEPOSITS = {"deposit": 0.0, "deposit_growth": 0.0}


@dataclass(frozen=True, eq=False)
class Decision:
    """What a strategy does on one bar.

    ``orders`` has ``date``, ``asset``, ``shares`` and ``value`` (signed), ``price`` and ``fee``.
    ``target`` has the weights that they aim for, and ``solved`` is the problem behind those.
    """

    orders: pd.DataFrame
    plan: Plan | None
    paid_in: float
    notices: tuple[Notice, ...]
    target: pd.Series
    solved: Solved | None


class _Once(RebalanceStrategy):
    """Starts with money paid in. It may leave out its orders, or only keep its window."""

    params = (("decides", True), ("trades", True), ("paid_in", 0.0))

    def next(self) -> None:
        if self.p.decides:
            self.rebalancer.pay_in(self.p.paid_in)
            super().next()
            if not self.p.trades:
                self.rebalancer.executor.drop_target()
        else:
            self.window = self._window()
        self._has_begun = True


def decide(
    stage: Stage, model: Model, shares: Mapping[str, float] | None, cash: float, deposit: float
) -> Decision:
    """Return what a backtest would do at the close of a one-bar stage, from this account.

    Nothing is borrowed, and a failed optimization raises. With no ``shares``, it only plans.
    """
    stage = replace(stage, settings=replace(stage.settings, fill="close", strict=True))
    params = {**stage.params(model, stage.settings), **_NO_DEPOSITS, "paid_in": deposit}
    params["trades"] = shares is not None
    cerebro = stage.prepare(_Once, params, cash=cash, shares=shares, leverage=None)
    try:
        with watching() as solved:
            strategy = cerebro.run()[0]
    except MeanRiskError:
        raise
    except Exception as error:
        raise MeanRiskError(f"Model '{model.label}' failed: {error!r}") from error
    journal = strategy.rebalancer.journal
    orders = order_table(journal.baskets, journal.assets)
    plan, paid_in = strategy.plan, sum(journal.flows.values())
    # A user's function may solve problems of its own, and what is bought and held just drifts.
    is_ours = isinstance(as_optimizer(model.optimizer).core, MeanRisk)
    is_held = bool(shares) and plan is not None and plan.first_weights is not None
    behind = solved[-1] if solved and is_ours and not is_held else None
    return Decision(
        orders, plan, paid_in, tuple(journal.notices), strategy.rebalancer.target, behind
    )


def last_window(stage: Stage) -> tuple[pd.DataFrame, list[Notice]]:
    """Return what an optimizer is given on a one-bar stage, and what was left out or filled in."""
    params = stage.params(Model("EW", EqualWeight()), stage.settings)
    strategy = stage.prepare(_Once, {**params, **_NO_DEPOSITS, "decides": False}).run()[0]
    return strategy.window, list(strategy.notices)


def staleness(stage: Stage) -> list[Notice]:
    age = (date.today() - stage.start.date()).days
    if age <= max(4, math.ceil(365 / stage.bars_per_year)):
        return []
    message = f"The latest prices are {age:,} days old. Update them before you trade."
    return [Notice(Kind.STALE_PRICES, message, stage.start)]
