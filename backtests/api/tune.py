"""``meanrisk.tune`` and its result."""

import math
import os
from collections.abc import Collection, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ...analyzers.pages.settings import spelt_out
from ...analyzers.pages.tuning_findings import advice, checks, verdict
from ...common.fields import declared
from ...common.options import TuneOptions
from ...common.settings import FilePath, Settings, Source
from ..setup.models import Model
from ..storage.folder import result_folder
from ..storage.tuning_folder import CHOICE, write_tuning
from ..tune import StoredTuning, run_tuning
from ..tuning.grid import read_grid
from .request import Request, command
from .result import AccountsResult, Table, named_rows

_USUAL = ("EW", "RP", "MINV", "recommended", "SP-MV-CA")
_THIS_RUN_ONLY = ("prices", "tickers", "assets", "benchmark")
COLUMNS = {
    "Sharpe\nannual": ("sharpe_annual", ".2f"),
    "Return\na year": ("annual_return", "+.1%"),
    "Max\ndrawdown": ("max_drawdown", ".1%"),
    "Fees\na year": ("annual_cost", ".2%"),
}


class TuneResult(AccountsResult[StoredTuning]):
    """A walk forward through candidates, and the one that it would pick today.

    Its accounts are the one that walked forward and those that it is compared with.
    """

    @property
    def model(self) -> Model:
        """Today's pick, which ``trade`` and ``backtest`` take as a model."""
        return self.record.model

    @property
    def settings(self) -> Settings:
        """The settings that go with it, such as its ``lookback``."""
        return self.record.settings

    @property
    def toml(self) -> str | None:
        """Both as the text of a file for ``config``; None for a model given as an object."""
        return self.record.toml

    @cached_property
    def findings(self) -> pd.Series:
        """The lead over equal weights with its interval, and the signs of overfitting."""
        return self.record.figures()

    @cached_property
    def candidates(self) -> pd.DataFrame:
        """Each candidate's settings and its figures over the whole history, best first."""
        return self.record.ranking()

    @cached_property
    def picks(self) -> pd.DataFrame:
        """Each year's pick, with annual Sharpe ratios before it and until the next."""
        return self.record.years()

    def save(self, folder: FilePath, *, report: bool = True, overwrite: bool = False) -> Path:
        """Write the tables, ``chosen.toml`` and, with ``report``, the page."""
        with result_folder(folder, "tuning", {}, overwrite) as draft:
            self.record.store.copy_to(draft)
            write_tuning(self.record, draft, report)
        return self._saved(folder)

    def summary(self) -> list[str | Table]:
        record = self.record
        rows = named_rows(self.metrics.loc[[run.label for run in record.trial.runs]], COLUMNS)
        filed = self.folder and record.toml
        return [
            f"Walking forward from {record.picks.index[0]:%Y-%m-%d} to "
            f"{record.excess.index[-1]:%Y-%m-%d}, at a fee of {record.settings.cost:.2%}",
            Table(["Account", *COLUMNS], rows),
            *verdict(record, self.metrics),
            *(f"{name}: {value}. {sentence}" for name, value, sentence in checks(record)),
            advice(record),
            *([f"For trade, give --config {self.folder}/{CHOICE}"] if filed else []),
        ]


@command(TuneOptions)
def tune(request: Request[TuneOptions]) -> TuneResult:
    """Pick among candidates each year on the past alone, and run the picks in one account.

    ``prices`` and ``models`` are those of ``backtest``. Each model is tried with every combination
    of ``grid``, such as ``{"lookback": [250, 1000], "limits.upper": ["5%", "10%"]}``. With ``out``,
    each candidate is saved there as it ends, and the same call resumes.
    """
    options = request.options
    given = request.models(_USUAL)
    folder, data = request.out("tuning", resumes=True), request.data()
    source = _source(request.given, data.assets, data.others)
    source |= {"cost_table": str(request.cost_file)} if request.cost_file else {}
    if labels := spelt_out({"models": {model.label: vars(model) for model in given}}):
        request.say(labels)
    request.advise(math.inf, besides=read_grid(options.grid))
    try:
        with request.progress("Candidates") as progress:
            record = run_tuning(
                data,
                given,
                request.settings,
                options.grid,
                start=options.start,
                end=options.end,
                warm_up=options.warm_up,
                config=request.config,
                written=_texts(options.models),
                source=source,
                out=folder,
                report=options.report,
                workers=options.workers,
                scheduler=options.scheduler,
                progress=progress,
            )
    except KeyboardInterrupt:
        if folder:
            request.say(f"Stopped. Finished candidates are in {folder}; the same command resumes.")
        raise
    return TuneResult(record, folder)


def _texts(models: object) -> list[str]:
    if isinstance(models, str):
        return [part.strip() for part in models.split(",")]
    listed = models.values() if isinstance(models, Mapping) else models
    return (
        [str(m) for m in listed if isinstance(m, str | os.PathLike)]
        if isinstance(listed, Collection)
        else []
    )


def _source(
    given: Mapping[str, object], assets: list[str], others: tuple[str, ...]
) -> dict[str, Any]:
    """Return the options on the data that still hold when the prices are newer."""
    given = {k: given[k] for k in declared(Source) if k in given and k not in _THIS_RUN_ONLY}
    plain = {key: str(v) for key, v in given.items() if isinstance(v, str | os.PathLike)}
    plain |= {key: value for key, value in given.items() if isinstance(value, int | float | dict)}
    return {**plain, "assets": assets} if others else plain
