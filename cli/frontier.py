"""``meanrisk frontier``."""

from typing import TYPE_CHECKING, Annotated

from . import commands as c
from . import options as o
from .options import Amount, Count, Text, option
from .terminal import figure, progress_bar, say, show_notices, show_table

if TYPE_CHECKING:
    from ..analyzers import Frontiers
    from .request import Request

_PANEL, _SWITCH = "Frontiers", "with|without|both"
_OWN = {
    "models": Annotated[
        Text, option(_PANEL, "Labels, or file.py:function (EW and one for each risk).", "EW,SP-MV")
    ],
    "end": Annotated[Text, option(_PANEL, "The window's last date (that of the prices).", "DATE")],
    "lookback": Annotated[Count, option(_PANEL, "Returns in the window (1000).", "N")],
    "points": Annotated[Count, option(_PANEL, "Points on each frontier (30).", "N")],
    "cash_asset": Annotated[Text, option(_PANEL, "Whether cash may be held (both).", _SWITCH)],
    "short_sales": Annotated[Text, option(_PANEL, "Short sales (as the model says).", _SWITCH)],
    "leverage": Annotated[Amount, option(_PANEL, "Cap on absolute weights with them (2).", "X")],
    "fees": Annotated[Text, option(_PANEL, "Net of fees (with, if a cost is given).", _SWITCH)],
    "cost": Annotated[Text, option(_PANEL, "The fee for buying (1%).", "1%,AAPL=0.1%")],
    "payback": Annotated[Amount, option(_PANEL, "Bars to spread that fee over (a year).", "N")],
    "bars_per_year": Annotated[Amount, option(_PANEL, "The bar frequency (inferred).", "N")],
}
_RUN = {"workers": o.Workers, "no_report": o.NoReport}


@c.command(c.DATA, _OWN, c.RUN, _RUN, c.OVERWRITE, c.FILES)
def frontier(request: "Request") -> None:
    """Trace each model's least risk at every return. With no data, it runs on a sample."""
    from ..backtests import Variants, run_frontiers, save_frontiers
    from ..backtests.frontier import DEFAULT_MODELS
    from ..backtests.setup.values import build

    priced = any(request.get(name) for name in ("cost", "asset_costs", "payback"))
    variants = build(Variants, {"fees": "with" if priced else "without", **request.values})
    folder, models = request.folder("frontiers"), request.models(DEFAULT_MODELS)
    data, end, workers = request.data(), request.get("end"), request.get("workers")
    with progress_bar("Models") as progress:
        result = run_frontiers(
            data, models, request.settings, variants, end=end, workers=workers, progress=progress
        )
    report = not request.get("no_report")
    save_frontiers(result, folder, report=report, overwrite=request.get("overwrite", False))
    _show(result)
    say(f"Points: {folder / 'frontier.csv'}")
    if report:
        say(f"Report: {folder / 'report.html'}")


def _show(result: "Frontiers") -> None:
    from ..analyzers.pages.frontier import landmarks

    say("")
    say(
        f"{len(result.dates):,} returns to {result.dates[-1]:%Y-%m-%d} "
        f"({result.bars_per_year:g} a year), cash at {result.risk_free:.2%}"
    )
    rows = [
        [
            row["label"],
            row["kind"] + (f" ({row['terms']})" if row["terms"] else ""),
            row["measure"],
            figure(row["risk"], ".3%"),
            figure(row["expected_return"] * result.bars_per_year, ".2%"),
        ]
        for row in landmarks(result)
    ]
    if rows:
        show_table(["Model", "Portfolio", "Measure", "Risk\nper bar", "Return\na year"], rows, 3)
    say("Return and risk are each model's own estimates on this window, not a promise.")
    show_notices(result.all_notices())
