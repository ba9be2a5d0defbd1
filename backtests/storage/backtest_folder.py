"""A backtest on disk."""

from pathlib import Path
from urllib.parse import quote

from ...analyzers import Backtest, safe_file_name, write_report, write_tearsheet
from ...common.settings import FilePath
from ..engine.workers import Progress, run_each
from .folder import result_folder, run_facts, write_tables
from .tables import AccountTables

_TABLES = ("wealth", "costs", "weights", "plans", "trades", "metrics", "market", "notices")


def save_backtest(
    backtest: Backtest,
    folder: FilePath,
    *,
    report: bool = True,
    overwrite: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
) -> None:
    """Write a ``backtest`` to a ``folder``, and with ``report`` its page and tearsheets.

    The folder appears whole or not at all. One that holds anything is refused, unless
    ``overwrite``. ``progress`` is called with the number of pages done and their total. A page
    takes less time than a process does to start, so ``workers`` is 1 by default.
    """
    facts = run_facts(backtest.settings, backtest.sources)
    with result_folder(folder, "backtest", facts, overwrite) as draft:
        tables = AccountTables(backtest)
        others = [name for name in ("flows", "signals") if len(getattr(tables, name))]
        write_tables(tables, draft, *_TABLES, *others)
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
