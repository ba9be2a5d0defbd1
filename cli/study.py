"""``meanrisk study``."""

from typing import TYPE_CHECKING, Annotated

from ..common.errors import InputError
from . import commands as c
from .options import RUN, Count, Switch, Text, option
from .terminal import figure, progress_bar, say, show_notices, show_table

if TYPE_CHECKING:
    from ..analyzers import Study
    from .request import Request

_PANEL = "Experiments"
_OWN = {
    "experiments": Annotated[Count, option(_PANEL, "How many in all (20).", "N")],
    "thesis": Annotated[
        Switch, option(_PANEL, "The thesis's stocks, index, yield and years.", None, "--thesis")
    ],
    "min_assets": Annotated[Count, option(_PANEL, "The fewest assets in one (5).", "N")],
    "max_assets": Annotated[Count, option(_PANEL, "The most (15).", "N")],
    "first_start": Annotated[Text, option(_PANEL, "The earliest start date.", "DATE")],
    "last_start": Annotated[Text, option(_PANEL, "The latest.", "DATE")],
    "days": Annotated[Count, option(_PANEL, "Bars in each (100).", "N")],
    "show": Annotated[Count, option(_PANEL, "The one that the report draws (1).", "N")],
    "scheduler": Annotated[Text, option(RUN, "Run on this Dask cluster.", "ADDRESS")],
}


@c.command(c.DATA, _OWN, c.PLANNING, c.SIMULATION, c.ORDERS, c.RUN, c.FILES)
def study(request: "Request") -> None:
    """Backtest models on many random draws of assets and dates. Run it again to resume."""
    from ..backtests import THESIS_MODELS, Design, run_study
    from ..backtests.setup.draws import THESIS_LAST_PRICE, THESIS_STARTS, THESIS_TICKERS
    from ..backtests.setup.values import build

    if request.get("thesis"):
        request.values = {
            "assets" if request.get("prices") else "tickers": list(THESIS_TICKERS),
            "benchmark": "^GSPC",
            "risk_free": "^IRX",
            **dict(zip(("first_start", "last_start"), THESIS_STARTS, strict=True)),
            **request.values,
        }
    if request.get("scheduler") and request.get("workers"):
        raise InputError("Give --workers or --scheduler, not both.")
    design, models = build(Design, request.values), request.models(THESIS_MODELS)
    # A fixed end keeps a download the same from day to day, so that the study can be resumed.
    fixed = request.get("last_start") == THESIS_STARTS[1] and design.days <= 100
    data = request.data(THESIS_LAST_PRICE if fixed else None)
    folder, report = request.get("out", "study"), not request.get("no_report")
    try:
        with progress_bar("Experiments") as progress:
            result = run_study(
                data,
                models,
                request.settings,
                design,
                experiments=request.get("experiments", 20),
                out=folder,
                report=report,
                show=request.get("show", 1),
                workers=request.get("workers"),
                scheduler=request.get("scheduler"),
                progress=progress,
            )
    except KeyboardInterrupt:
        say(f"Stopped. Finished experiments are in {folder}; the same command resumes.")
        raise
    _show(result)
    say(f"Report: {folder}/report.html" if report else f"Results: {folder}")


def _show(result: "Study") -> None:
    from ..analyzers import summarize, verdict

    summary = summarize(result)
    columns = {
        "Sharpe\nthesis": ("sharpe", ".4f"),
        "Sharpe\nannual": ("sharpe_annual", ".2f"),
        "Return": ("total_return", "+.2%"),
        "Wins": ("wins", ".0f"),
        "Undefined": ("undefined", "d"),
        "Ruined": ("ruined", "d"),
        "Failed": ("failed", "d"),
    }
    rows = [
        [
            str(label),
            *(figure(row[name], spec) for name, spec in columns.values()),
            "" if row["benchmark"] else figure(row["cost"], ".2%"),
        ]
        for label, row in summary.to_dict("index").items()
    ]
    say("")
    say(f"Means over {summary['experiments'].max():,} experiments of {result.days} bars")
    show_table(["Model", *columns, "Fees"], rows)
    say(verdict(result))
    show_notices(("", notice) for notice in result.notices)
    for label, row in summary.to_dict("index").items():
        if row["notices"] or row["failed"]:
            counts = f"notices {row['notices']:,}, failed plans {row['failed_plans']:,}"
            say(f"Warning for {label}: {counts}; see 'message' in experiments.csv.", "yellow")
