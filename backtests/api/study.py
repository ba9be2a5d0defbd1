"""``meanrisk.study`` and its result."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from ...analyzers import Study, compare, plot_study, summarize
from ...analyzers.statistics.comparisons import verdict_lines
from ...common.errors import InputError
from ...common.kinds import Kind
from ...common.notices import Notice
from ...common.options import Design, StudyOptions
from ...common.settings import FilePath
from ..setup.data import MarketData
from ..setup.draws import THESIS_LAST_PRICE, THESIS_STARTS, THESIS_TICKERS
from ..setup.models import THESIS_MODELS, Model
from ..study import run_study, save_study
from .request import Request, command
from .result import Drawn, Result, Table, cells, is_a_year

_COLUMNS = {
    "Sharpe\nthesis": ("sharpe", ".4f"),
    "Sharpe\nannual": ("sharpe_annual", ".2f"),
    "Return": ("total_return", "+.2%"),
    "Wins": ("wins", ".0f"),
    "Undefined": ("undefined", "d"),
    "Ruined": ("ruined", "d"),
    "Failed": ("failed", "d"),
}
_YEARLY = {"Fees\na year": ("annual_cost", ".2%"), "Turnover\na year": ("annual_turnover", ".0%")}


class StudyResult(Result[Study]):
    """Many backtests of the same models, each on its own assets and dates."""

    @property
    def experiments(self) -> pd.DataFrame:
        """A row for each experiment and model."""
        return self.record.table

    @cached_property
    def metrics(self) -> pd.DataFrame:
        """Each model's means over the experiments, best Sharpe ratio first."""
        return summarize(self.record)

    @cached_property
    def comparisons(self) -> pd.DataFrame:
        """Paired differences between models, with intervals."""
        return compare(self.record)

    def save(self, folder: FilePath, *, report: bool = True, overwrite: bool = False) -> Path:
        """Write the tables and, with ``report``, the page. ``out=folder`` can then extend it."""
        save_study(self.record, folder, report=report, overwrite=overwrite)
        return self._saved(folder)

    def summary(self) -> list[str | Table]:
        ran = self.experiments.loc[self.experiments["status"] != "failed"]
        yearly = ran.groupby("model")[["annual_cost", "annual_turnover"]].mean()
        # Rows that an earlier release stored have no yearly figures.
        known = ran.loc[ran["model"] != self.record.benchmark, "annual_cost"].notna().all()
        is_long = known and is_a_year(self.record.days, self.record.bars_per_year)
        columns = _COLUMNS | (_YEARLY if is_long else {"Fees": ("cost", ".2%")})
        columns |= (
            {"Ran\ndry": ("emptied", "d")} if self.metrics["emptied"].to_numpy().any() else {}
        )
        rows = [
            [str(label), *cells(row, columns)]
            for label, row in self.metrics.join(yearly).to_dict("index").items()
        ]
        count = self.metrics["experiments"].max()
        return [
            f"Means over {count:,} experiments of {self.record.days} bars",
            Table(["Model", *columns], rows),
            *verdict_lines(self.record),
        ]

    def warnings(self) -> list[str]:
        return super().warnings() + [
            f"Warning for {label}: notices {row['notices']:,}, failed plans "
            f"{row['failed_plans']:,}; see 'message' in the table of experiments."
            for label, row in self.metrics.to_dict("index").items()
            if row["notices"] or row["failed"]
        ]

    def _figure(self) -> Drawn:
        return plot_study(self.record)


@command(StudyOptions)
def study(request: Request[StudyOptions]) -> StudyResult:
    """Backtest models on many random draws of assets and dates.

    ``prices`` and ``models`` are those of ``backtest``. With ``out``, each experiment is saved
    there as it ends, and the same call resumes the study or, with more ``experiments``, extends it.
    """
    if request.options.thesis:
        request.fall_back_on(
            {
                "assets" if "prices" in request.given else "tickers": list(THESIS_TICKERS),
                "benchmark": "^GSPC",
                "risk_free": "^IRX",
                **dict(zip(("first_start", "last_start"), THESIS_STARTS, strict=True)),
            }
        )
    options = request.options
    if options.scheduler and options.workers:
        raise InputError("Give --workers or --scheduler, not both.")
    design, chosen = request.part(Design), request.models(THESIS_MODELS)
    folder = request.out("study", resumes=True)
    # A fixed end keeps a download the same from day to day, so that the study can be resumed.
    fixed = design.last_start == THESIS_STARTS[1] and design.days <= 100
    data = request.data(THESIS_LAST_PRICE if fixed else None)
    chosen = request.ready(chosen, data)
    data = replace(data, notices=(*data.notices, *_partly_drawn(chosen, data, design)))
    try:
        with request.progress("Experiments") as progress:
            record = run_study(
                data,
                chosen,
                request.settings,
                design,
                out=folder,
                experiments=options.experiments,
                report=options.report,
                show=options.show,
                workers=options.workers,
                scheduler=options.scheduler,
                progress=progress,
            )
    except KeyboardInterrupt:
        request.say(f"Stopped. Finished experiments are in {folder}; the same command resumes.")
        raise
    return StudyResult(record, folder)


def _partly_drawn(models: list[Model], data: MarketData, design: Design) -> list[Notice]:
    """Warn that given weights are not what is tested, unless each experiment has every asset."""
    count = len(data.assets)
    return [
        Notice(
            Kind.WEIGHTS_PARTLY_DRAWN,
            f"Where an experiment does not draw an asset of '{model.label}', its weight stays in "
            f"cash. To draw only dates, give --min-assets {count} --max-assets {count}.",
        )
        for model in models
        if design.min_assets < count and model.weighted
    ]
