"""A tearsheet's plots: those that the run is long enough for."""

from collections.abc import Mapping

import numpy as np

from ..formats import span
from ..pages import backtest_charts as charts
from ..pages.figures import Image, embed, page_style, percent_axis, plain_axes
from ..pages.palette import Pen
from ..periods import rolling_sharpe, rolling_sortino, rolling_volatility, rolling_window
from .tables import CurveColumn

_SIZE = (5.8, 2.4)
_FEWEST_IN_HISTOGRAM = 12


def plots(columns: Mapping[str, CurveColumn], pens: Mapping[str, Pen]) -> dict[str, Image]:
    """Return each plot by its caption."""
    own = next(iter(columns.values()))
    curves = {label: one.growth / one.growth.iloc[0] for label, one in columns.items()}
    scale = ", on a logarithmic scale" * charts.is_logarithmic(curves)
    with page_style():
        drawn = {f"Growth of 1{scale}": charts.draw_wealth(plain_axes(_SIZE), curves, pens)}
        if own.risky:
            drawn["Drawdown"] = charts.draw_drawdowns(plain_axes(_SIZE), curves, pens)
        if own.risky and (window := rolling_window(len(own.returns), own.year)):
            for name, lines in _rolling(columns, window).items():
                axes = charts.draw_lines(plain_axes(_SIZE), lines, pens)
                drawn[f"Annual {name} over {span(window, own.year)}"] = axes
                if name == "volatility":
                    percent_axis(axes.yaxis)
        if own.risky and len(own.periods.get("Month", ())) >= _FEWEST_IN_HISTOGRAM:
            months = {label: one.periods["Month"].to_numpy() for label, one in columns.items()}
            edges = charts.bin_edges(months)
            drawn["Share of months by return"] = axes = plain_axes(_SIZE)
            for place, (label, values) in enumerate(months.items()):
                shares, colour = charts.bin_shares(values, edges), pens[label].colour
                axes.stairs(shares, edges, fill=not place, color=colour, alpha=0.8, lw=1.2 * place)
            percent_axis(axes.xaxis, 7)
            percent_axis(axes.yaxis, 4)
        return {caption: embed(axes.figure) for caption, axes in drawn.items()}


def _rolling(columns: Mapping[str, CurveColumn], window: int) -> dict[str, dict]:
    lines: dict[str, dict] = {"volatility": {}, "Sharpe ratio": {}, "Sortino ratio": {}}
    for label, one in columns.items():
        sharpe = rolling_sharpe(one.returns, one.cash, window, one.year)
        sortino = rolling_sortino(one.excess, window, one.year)
        lines["volatility"][label] = rolling_volatility(one.returns, window, one.year)
        lines["Sharpe ratio"][label] = sharpe
        lines["Sortino ratio"][label] = sortino.where(np.isfinite(sortino) & sharpe.notna())
    return lines
