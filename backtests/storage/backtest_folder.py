"""A backtest on disk."""

from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

import pandas as pd

from ...analyzers import Backtest, ranking, safe_file_name, write_csv, write_report, write_tearsheet
from ...analyzers.costs import costs_by_kind
from ...common.notices import Notice
from ...common.settings import FilePath
from ..engine.workers import Progress, run_each
from .folder import notice_table, result_folder, run_facts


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
    ``overwrite``. ``progress`` is called with the number of pages done and their total. A page
    takes less time than a process does to start, so ``workers`` is 1 by default.
    """
    facts = run_facts(backtest.settings, backtest.sources)
    with result_folder(folder, "backtest", facts, overwrite) as draft:
        for name, table in _tables(backtest):
            write_csv(table, draft / f"{name}.csv")
        if report:
            names: list[str] = []
            for run in backtest.runs:
                names.append(safe_file_name(run.label, names))
            sheets = [f"tearsheets/{name}.html" for name in names]
            links = {run.label: quote(s) for run, s in zip(backtest.runs, sheets, strict=True)}
            job = (backtest, draft.absolute(), sheets, links)
            pages = run_each(_page, job, range(-1, len(sheets)), workers or 1)
            for done, _ in enumerate(pages, 1):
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
        flows=run.flows,
    )


def side_by_side(backtest: Backtest, name: str) -> pd.DataFrame:
    """Return one of the series that each run has, as dates by models."""
    series = {run.label: getattr(run, name) for run in backtest.runs}
    empty = pd.Series(index=pd.DatetimeIndex([]), dtype=float)
    columns = {label: empty if one is None else one for label, one in series.items()}
    return pd.DataFrame(columns).rename_axis("Date")


def cost_table(backtest: Backtest) -> pd.DataFrame:
    """Return the costs by model and date, with a column for each kind."""
    tables = {run.label: costs_by_kind(run) for run in backtest.runs}
    return pd.concat(tables, names=["model", "Date"]).fillna(0.0)


def by_model(backtest: Backtest, name: str) -> pd.DataFrame:
    """Stack one of the tables that each run has."""
    tables = {run.label: getattr(run, name) for run in backtest.runs}
    return pd.concat(tables, names=["model", "Date"])


def owned_notices(backtest: Backtest) -> list[tuple[str, Notice]]:
    owners = [("", backtest.notices), *((run.label, run.notices) for run in backtest.runs)]
    return [(label, notice) for label, notices in owners for notice in notices]


def _tables(backtest: Backtest) -> Iterator[tuple[str, pd.DataFrame]]:
    market = [backtest.risk_free, backtest.benchmark]
    yield "wealth", side_by_side(backtest, "wealth")
    if len(flows := side_by_side(backtest, "flows")):
        yield "flows", flows.fillna(0.0)
    yield "costs", cost_table(backtest)
    yield "weights", by_model(backtest, "weights")
    yield "plans", by_model(backtest, "plans")
    yield "trades", by_model(backtest, "trades").droplevel(1)
    yield "metrics", ranking(backtest).rename_axis("model")
    yield "market", pd.concat([series for series in market if series is not None], axis=1)
    yield "notices", notice_table(owned_notices(backtest))
