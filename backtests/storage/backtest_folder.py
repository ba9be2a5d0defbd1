"""A backtest on disk."""

from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from ...analyzers import Backtest, ranking, safe_file_name, write_csv, write_report, write_tearsheet
from ..backtest import Progress
from ..workers import run_each
from .folder import FilePath, result_folder


def save_backtest(
    backtest: Backtest,
    folder: FilePath,
    *,
    report: bool = True,
    overwrite: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
) -> None:
    """Write the tables and ``run.json``, and with ``report`` the page and the tearsheets.

    The folder appears whole or not at all. One that holds anything is refused, unless
    ``overwrite``. ``progress`` is called with the number of pages done and their total.
    """
    settings = dict(backtest.settings)
    facts = {
        "seed": settings.get("seed"),
        "data_sha256": settings.pop("data_sha256", None),
        "sources": list(backtest.sources),
        "settings": settings,
    }
    with result_folder(folder, "backtest", facts, overwrite) as draft:
        for name, table in _tables(backtest).items():
            write_csv(table, draft / f"{name}.csv")
        if report:
            names: list[str] = []
            for run in backtest.runs:
                names.append(safe_file_name(run.label, names))
            sheets = [f"tearsheets/{name}.html" for name in names]
            links = {run.label: quote(s) for run, s in zip(backtest.runs, sheets, strict=True)}
            job = (backtest, draft.absolute(), sheets, links)
            for done, _ in enumerate(run_each(_page, job, range(-1, len(sheets)), workers), 1):
                if progress:
                    progress(done, len(sheets) + 1)


def _page(job: tuple[Backtest, Path, list[str], dict[str, str]], place: int) -> None:
    """Write the report (place -1) or one model's tearsheet."""
    backtest, folder, sheets, links = job
    if place < 0:
        write_report(backtest, folder / "report.html", links)
        return
    run = backtest.runs[place]
    write_tearsheet(
        run.wealth,
        folder / sheets[place],
        title=run.label,
        benchmark=backtest.benchmark,
        risk_free=backtest.risk_free,
        bars_per_year=backtest.bars_per_year,
    )


def _tables(backtest: Backtest) -> dict[str, pd.DataFrame]:
    runs = backtest.runs

    def stacked(name: str) -> pd.DataFrame:
        return pd.concat({run.label: getattr(run, name) for run in runs}, names=["model", "Date"])

    owners: list[Any] = [("", backtest.notices), *((run.label, run.notices) for run in runs)]
    notices = [(label, n.date, n.kind, n.message) for label, found in owners for n in found]
    market = [backtest.risk_free, backtest.benchmark]
    return {
        "wealth": pd.DataFrame({run.label: run.wealth for run in runs}).rename_axis("Date"),
        "weights": stacked("weights"),
        "plans": stacked("plans"),
        "trades": stacked("trades").droplevel(1),
        "metrics": ranking(backtest).rename_axis("model"),
        "market": pd.concat([series for series in market if series is not None], axis=1),
        "notices": pd.DataFrame(notices, columns=pd.Index(["model", "date", "kind", "message"])),
    }
