"""``meanrisk backtest``."""

from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated

from . import commands as c
from .options import Count, Text, option
from .terminal import figure, progress_bar, say, show_notices, show_table

if TYPE_CHECKING:
    from ..analyzers import Backtest
    from .request import Request

_DATES = {
    "start": Annotated[Text, option("Dates", "The first trade (--days before the end).", "DATE")],
    "days": Annotated[Count, option("Dates", "Bars to run (100; with --start, all).", "N")],
    "end": Annotated[Text, option("Dates", "The last date (that of the prices).", "DATE")],
}


@c.command(c.DATA, _DATES, c.PLANNING, c.SIMULATION, c.ORDERS, c.RUN, c.OVERWRITE, c.FILES)
def backtest(request: "Request") -> None:
    """Run models over one period and write a report. With no data, it runs on a sample."""
    from ..backtests import THESIS_MODELS, run_backtest, save_backtest

    folder, models = request.folder("results"), request.models(THESIS_MODELS)
    data, workers = request.data(), request.get("workers")
    with progress_bar("Models") as progress:
        result = run_backtest(
            data,
            models,
            request.settings,
            start=request.get("start"),
            days=request.get("days"),
            end=request.get("end"),
            workers=workers,
            progress=progress,
        )
    report = not request.get("no_report")
    with progress_bar("Pages") if report else nullcontext() as progress:
        overwrite = request.get("overwrite", False)
        save_backtest(
            result, folder, report=report, overwrite=overwrite, workers=workers, progress=progress
        )
    _show(result)
    say(f"Report: {folder / 'report.html'}" if report else f"Results: {folder}")


def _show(result: "Backtest") -> None:
    from ..analyzers import ranking
    from ..analyzers.pages.backtest_findings import headline

    facts, table = result.settings, ranking(result)
    rate = f"{result.risk_free.iloc[0]:.2%}" + (" at first" if facts["vary_rate"] else "")
    say("")
    say(
        f"{facts['start']} to {facts['end']}: {facts['days']} bars ({result.bars_per_year:g} a "
        f"year), a fee of {facts['cost']:.2%}, cash at {rate}"
    )
    columns = {
        "Return": ("total_return", "+.2%"),
        "Sharpe\nannual": ("sharpe_annual", ".2f"),
        "Sharpe\nthesis": ("sharpe", ".4f"),
        "Max\ndrawdown": ("max_drawdown", ".2%"),
        "CVaR\n95%": ("cvar", ".2%"),
    }
    idle = {run.label for run in result.runs if run.plans.empty}
    rows = [
        [
            str(rank),
            f"{label}{' (ruined)' * row['ruined']}{' (no plan)' * (label in idle)}",
            *(figure(row[name], spec) for name, spec in columns.values()),
            "" if row["benchmark"] else figure(row["cost"], ".2%"),
        ]
        for rank, (label, row) in enumerate(table.to_dict("index").items(), 1)
    ]
    show_table(["#", "Model", *columns, "Fees"], rows, left=2)
    say(headline(table))
    own = [(run.label, notice) for run in result.runs for notice in run.notices]
    show_notices([("", notice) for notice in result.notices] + own)
