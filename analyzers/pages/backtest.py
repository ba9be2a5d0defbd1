"""The page of one backtest."""

import os
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote

from ..books import growth_curves, wealth_curves
from ..metrics import ranking
from ..records import Backtest
from ..statistics.sharpe_difference import RESAMPLES, block_length
from .backtest_findings import caveats, headline, remarks, sharpe_differences
from .formats import bar_name
from .palette import CASH, GREY, Pen, dash_overlaps, pens
from .shell import group_notices, write_page


def write_report(
    backtest: Backtest, path: str | os.PathLike[str], tearsheets: Mapping[str, str] | None = None
) -> None:
    """Write one self-contained HTML page; the same backtest gives the same bytes.

    Args:
        tearsheets: For each label that has one, the path of its tearsheet relative to the page.
    """
    table = ranking(backtest)
    differences = sharpe_differences(backtest, table)
    curves = wealth_curves(backtest)
    dates = max(curves.values(), key=len).index
    chosen = pens(curves, None if backtest.benchmark is None else list(curves)[-1])
    sources = [
        ("whole run", backtest.notices),
        *((run.label, run.notices) for run in backtest.runs),
    ]
    chosen = dash_overlaps(chosen, curves)
    context = {
        "backtest": backtest,
        "dates": dates,
        "bar": bar_name(backtest.bars_per_year),
        "assets": {name for run in backtest.runs for name in run.weights.columns},
        "rows": table.to_dict("index"),
        "runs": {run.label: run for run in backtest.runs},
        "pens": chosen,
        "links": {label: quote(href, safe="/%") for label, href in (tearsheets or {}).items()},
        "headline": headline(table),
        "remarks": [*remarks(table, differences), *caveats(backtest, table)],
        "differences": differences,
        "resamples": RESAMPLES,
        "block_length": block_length(len(dates) - 1),
        "notices": group_notices(sources),
        **wealth_plots(backtest, chosen),
        **_holding_plots(backtest, chosen),
    }
    write_page("backtest.html", context, path)


def wealth_plots(backtest: Backtest, chosen: Mapping[str, Pen]) -> dict[str, Any]:
    """Draw the wealth curves and the return histograms."""
    from . import backtest_charts as charts
    from . import figures

    curves = wealth_curves(backtest)
    with figures.page_style():
        return {
            "wealth": charts.wealth_chart(curves, chosen),
            "logarithmic": charts.is_logarithmic(curves),
            "histograms": charts.histograms(growth_curves(backtest), chosen),
        }


def _holding_plots(backtest: Backtest, chosen: Mapping[str, Pen]) -> dict[str, Any]:
    from . import backtest_charts as charts
    from . import figures

    curves = growth_curves(backtest)
    runs = backtest.runs
    colours = charts.asset_colours(runs)
    sizes = {run.label: _mean_weights(run.weights.abs()) for run in runs}
    held = {name for size in sizes.values() for name in size if size[name] > charts.DUST}
    others = [(f"{len(held - set(colours))} more", GREY)] if held - set(colours) else []
    paid = any(run.trades["fee"].to_numpy().any() for run in runs)
    with figures.page_style():
        return {
            "drawdown": charts.drawdown_chart(curves, chosen),
            "costs": charts.cost_chart(runs, chosen) if paid else None,
            "weights": {run.label: charts.weights_chart(run.weights, colours) for run in runs},
            "largest": {run.label: _largest(run.weights) for run in runs},
            "asset_legend": [*colours.items(), *others, ("cash", CASH)],
        }


def _mean_weights(weights: Any) -> dict[str, float]:
    return {str(name): size for name, size in weights.mean().items()}


def _largest(weights: Any) -> list[tuple[str, float]]:
    """Return the three largest positions on average, leaving out what rounds to nothing."""
    means = [item for item in _mean_weights(weights).items() if abs(item[1]) >= 0.005]
    return sorted(means, key=lambda item: -abs(item[1]))[:3]
