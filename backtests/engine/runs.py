"""One account from the first bar to the last."""

from collections.abc import Sequence
from typing import cast

import pandas as pd

from ...analyzers import ModelRun
from ...common.errors import MeanRiskError
from ...common.settings import Settings
from ...optimizers import EqualWeight
from ...strategies import RebalanceStrategy
from ...strategies.trading.schedule import DueDates
from ...strategies.venues.panel import PanelBroker
from ..setup.models import Model
from .recorder import PanelRecorder
from .stage import Stage


def run_model(stage: Stage, model: Model) -> ModelRun:
    """Return the books of one model."""
    return run_switching(stage, model.label, [(stage.start, model, stage.settings)])


class _Switching(RebalanceStrategy):
    """Takes on other params from given dates on."""

    params = (("switches", ()), ("dates", ()))

    def start(self) -> None:
        self._switches = DueDates(date for date, _ in self.p.switches)

    def next(self) -> None:
        if self.p.switches and self.rebalancer.date:
            for _, params in self.p.switches[self._switches.due(self.rebalancer.date)]:
                self.adopt(**params)
        super().next()

    def _reads_no_returns(self) -> bool:
        """Only the weights of these plans are kept."""
        return type(self._optimizer) is EqualWeight and self._optimizer.horizon == 1

    def _oncepost(self, dt: float) -> None:
        """Take a bar. The panel has no indicators, observers, orders or trades of Backtrader's."""
        self.next()
        for analyzer in self.analyzers._items:
            analyzer.next()
        # Between two trades only prices and interest move, so those bars pass in one step.
        clock, broker = self.datas[0], cast(PanelBroker, self.broker)
        coming = self.p.dates[len(clock) : min(len(clock) + 400, len(self.p.dates) - 1)]
        if (bars := self._idle_bars(coming)) > 1:
            values = broker.coast(min(bars, self._switches.wait(coming)))
            clock.advance(len(values))
            self.analyzers[0].add(values)


def run_switching(
    stage: Stage, label: str, picks: Sequence[tuple[pd.Timestamp, Model, Settings]]
) -> ModelRun:
    """Return the books of one account that follows each pick from its date on, the first at once.

    The picks' settings differ only in their lookback, schedule and order rules.
    """
    settings, dates = stage.settings, stage.dates
    switches = [
        (pd.Timestamp(date), stage.params(model, own))
        for (date, model, own), (_, last, last_own) in zip(picks[1:], picks, strict=False)
        if model is not last or own is not last_own
    ]
    params = {**stage.params(*picks[0][1:]), "switches": switches, "end": dates[-1]}
    params["dates"] = list(dates.to_pydatetime())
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
