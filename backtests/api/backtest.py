"""``meanrisk.backtest`` and its result."""

from collections.abc import Iterable
from contextlib import nullcontext
from functools import cached_property
from pathlib import Path
from typing import Any, Unpack

import pandas as pd

from ...analyzers import Backtest, plot_backtest, ranking
from ...analyzers.pages.backtest_findings import headline
from ...common.notices import Notice
from ...common.options import BacktestOptions, Models, Prices
from ..backtest import run_backtest
from ..setup.models import THESIS_MODELS
from ..storage.backtest_folder import by_model, owned_notices, save_backtest, wealth_table
from ..storage.folder import FilePath
from .keywords import command
from .listener import LISTENER
from .request import Request
from .result import Result, Table, figure

_COLUMNS = {
    "Return": ("total_return", "+.2%"),
    "Sharpe\nannual": ("sharpe_annual", ".2f"),
    "Sharpe\nthesis": ("sharpe", ".4f"),
    "Max\ndrawdown": ("max_drawdown", ".2%"),
    "CVaR\n95%": ("cvar", ".2%"),
    "Fees": ("cost", ".2%"),
}


class BacktestResult(Result[Backtest]):
    """Several models over the same dates. Each table is also a file of ``save``."""

    @cached_property
    def wealth(self) -> pd.DataFrame:
        """The account's value at each close, before its trade: dates by model."""
        return wealth_table(self.record)

    @cached_property
    def metrics(self) -> pd.DataFrame:
        """The ``Metrics`` of each model and of the benchmark, best Sharpe ratio first."""
        return ranking(self.record).rename_axis("model")

    @cached_property
    def weights(self) -> pd.DataFrame:
        """Fractions of wealth by model and date, a column per asset: ``weights.loc["EW"]``."""
        return by_model(self.record, "weights")

    @cached_property
    def plans(self) -> pd.DataFrame:
        """The weights that each plan aimed for, likewise."""
        return by_model(self.record, "plans")

    @cached_property
    def trades(self) -> pd.DataFrame:
        """Each fill: ``model``, ``date``, ``asset``, ``shares``, ``price``, ``value``, ``fee``."""
        return by_model(self.record, "trades").droplevel(1).reset_index()

    def save(
        self,
        folder: FilePath,
        *,
        report: bool = True,
        overwrite: bool = False,
        workers: int | None = None,
    ) -> Path:
        """Write the tables and, with ``report``, the pages. Return the folder."""
        with LISTENER.get().progress("Pages") if report else nullcontext() as progress:
            how = {"report": report, "overwrite": overwrite, "workers": workers}
            save_backtest(self.record, folder, progress=progress, **how)
        return self._saved(folder)

    def summary(self) -> list[str | Table]:
        record, facts = self.record, self.record.settings
        rate = f"{record.risk_free.iloc[0]:.2%}" + (" at first" if facts["vary_rate"] else "")
        idle = {run.label for run in record.runs if run.plans.empty}
        rows = [
            [
                str(rank),
                f"{label}{' (ruined)' * row['ruined']}{' (no plan)' * (label in idle)}",
                *(figure(row[name], spec) for name, spec in _COLUMNS.values()),
            ]
            for rank, (label, row) in enumerate(self.metrics.to_dict("index").items(), 1)
        ]
        return [
            f"{facts['start']} to {facts['end']}: {facts['days']} bars ({record.bars_per_year:g} a "
            f"year), a fee of {facts['cost']:.2%}, cash at {rate}",
            Table(["#", "Model", *_COLUMNS], rows, left=2),
            headline(self.metrics),
        ]

    def _figure(self) -> Any:
        return plot_backtest(self.record)

    def _owned_notices(self) -> Iterable[tuple[str, Notice]]:
        return owned_notices(self.record)


@command
def backtest(
    prices: Prices = None, models: Models = None, **options: Unpack[BacktestOptions]
) -> BacktestResult:
    """Run models over one period. Nothing is written unless ``out`` names a folder.

    Args:
        prices: A file, a folder, a DataFrame of closes by date, or a list of them. Without it or
            ``tickers``, a sample.
        models: A list of labels, or a dict from label to a label, an optimizer, a function from
            returns to weights, a dict of weights, or a table or file of dated weights.
    """
    request = Request("backtest", options, prices=prices, models=models)
    folder, chosen = request.out("results"), request.models(THESIS_MODELS)
    data, how = request.data(), request.some("start", "days", "end", "workers")
    with request.progress("Models") as progress:
        record = run_backtest(data, chosen, request.settings, progress=progress, **how)
    result = BacktestResult(record)
    if folder:
        result.save(folder, **request.some("report", "overwrite", "workers"))
    return result
