"""A tearsheet's plots, from quantstats: those that the run is long enough for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any
from unittest.mock import patch

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

from ..pages.figures import Image, date_axis, embed, page_style, percent_axis
from ..pages.formats import bar_name, counted

_SIZE = (6.2, 2.6)
_FEWEST_IN_WINDOW = 6
_FEWEST_IN_HISTOGRAM = 12


@dataclass(frozen=True)
class Plot:
    """A quantstats plot. ``dates`` is what its x axis spans, or None for a histogram."""

    make: Callable[..., Figure]
    dates: Any
    in_percent: bool = True


def plot_list(
    plots: Any, returns: pd.Series, benchmark: pd.Series | None, bars_per_year: float, risky: bool
) -> dict[str, Plot]:
    """Return each plot by its caption. Series have fixed names: users' text stays in the page.

    quantstats' plots of daily returns, yearly returns and rolling beta are not used: the first
    shows a running sum, the second labels bars with the wrong year, the third begins with zeros.
    """
    years, dates = len(returns) / bars_per_year, returns.index
    chosen = {"Cumulative return": Plot(partial(plots.returns, returns, benchmark), dates)}
    if not risky:
        return chosen
    chosen["Drawdown, and its mean"] = Plot(partial(plots.drawdown, returns), dates)
    window = round(bars_per_year / (2 if years >= 1 else 12))
    if _FEWEST_IN_WINDOW <= window <= len(returns) / 2:
        over = f"over {counted(window, bar_name(bars_per_year))}, and its mean"
        for name, make, other in (
            ("volatility", plots.rolling_volatility, benchmark),
            ("Sharpe ratio", plots.rolling_sharpe, None),
            ("Sortino ratio", plots.rolling_sortino, None),
        ):
            rolling = partial(make, returns, other, period=window, periods_per_year=bars_per_year)
            chosen[f"Annual {name} {over}"] = Plot(
                rolling, dates[window - 1 :], name == "volatility"
            )
    if bars_per_year >= 12 and 12 * years >= _FEWEST_IN_HISTOGRAM:
        histogram = partial(plots.histogram, returns, benchmark)
        chosen["Distribution of monthly returns"] = Plot(histogram, None)
    return chosen


def draw(plot: Plot) -> Image:
    """Draw one plot without its title, and with exact ticks: quantstats shows 2.5% as 2%."""
    # quantstats lays each figure out, which is slow and is redone when it is saved.
    with page_style(), patch.object(Figure, "tight_layout"), patch.object(Figure, "autofmt_xdate"):
        figure = plot.make(
            figsize=_SIZE, fontname="DejaVu Sans", ylabel="", subtitle=False, show=False
        )
    figure.suptitle("").set_visible(False)
    axes = figure.axes[0]
    if plot.dates is None:
        percent_axis(axes.xaxis, 7)
    else:
        date_axis(axes, plot.dates)
    if plot.in_percent and plot.dates is not None:
        percent_axis(axes.yaxis, 6)
    else:
        axes.yaxis.set_major_formatter(ScalarFormatter())
    for line in axes.lines:
        line.set_linewidth(min(line.get_linewidth(), 1.2 if line.get_linestyle() == "-" else 0.8))
    if legend := axes.get_legend():
        for text in legend.get_texts():
            text.set_fontsize(9)
    figure.set_layout_engine("constrained")
    return embed(figure)
