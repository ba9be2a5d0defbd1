"""The plots of a backtest. Names stay in the page's own legends, where they wrap."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from ..curves import bar_returns, drawdowns
from ..formats import MINUS
from ..metrics import sample_cvar
from .figures import NARROW, PANEL, WIDE, Image, date_axis, embed, percent_axis, plain_axes
from .palette import GREY, LOSS, Pen

_LOW = (WIDE[0], 2.6)
_LOW_NARROW = (NARROW[0], 2.2)
_HALF = (5.2, 2.6)


def is_logarithmic(curves: Mapping[str, pd.Series]) -> bool:
    """Tell whether wealth spans so much that a linear scale would flatten its early part."""
    values = np.concatenate([curve.to_numpy() for curve in curves.values()])
    return bool(values.min() > 0 and values.max() > 8 * values.min())


def wealth_chart(curves: Mapping[str, pd.Series], pens: Mapping[str, Pen]) -> Image:
    """Return the image of wealth by date."""
    return embed(draw_wealth(plain_axes(WIDE), curves, pens).figure, NARROW)


def draw_wealth(axes: Axes, curves: Mapping[str, pd.Series], pens: Mapping[str, Pen]) -> Axes:
    """Draw wealth by date."""
    draw_lines(axes, curves, pens)
    initial = next(iter(curves.values())).to_numpy()[0]
    axes.axhline(initial, color=GREY, linewidth=0.7, zorder=1)
    if is_logarithmic(curves):
        decades = np.ptp(np.log10(np.concatenate(list(curves.values()))))
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 3 else (1,)))
        axes.yaxis.set_minor_locator(NullLocator())
    low, high = axes.get_ylim()
    if high - low < 1e-6 * initial:  # rounding is not worth magnifying
        axes.set_ylim(0.99 * initial, 1.01 * initial)
    axes.yaxis.set_major_formatter(
        lambda value, _: f"{round(value, 6) + 0:,.12g}".replace("-", MINUS)
    )
    return axes


def drawdown_chart(curves: Mapping[str, pd.Series], pens: Mapping[str, Pen]) -> Image:
    """Return the image of drawdowns by date."""
    return embed(draw_drawdowns(plain_axes(_LOW), curves, pens).figure, _LOW_NARROW)


def draw_drawdowns(axes: Axes, curves: Mapping[str, pd.Series], pens: Mapping[str, Pen]) -> Axes:
    """Draw how far each curve lies under its peak so far."""
    falls = {
        label: pd.Series(-drawdowns(curve.to_numpy()), curve.index)
        for label, curve in curves.items()
    }
    draw_lines(axes, falls, pens)
    percent_axis(axes.yaxis)
    deepest = min(-0.001, *(fall.to_numpy().min() for fall in falls.values()))
    axes.set_ylim(1.05 * deepest, -0.03 * deepest)
    return axes


def line_chart(curves: Mapping[str, pd.Series], pens: Mapping[str, Pen], percent: bool) -> Image:
    """Return the image of ratios, or of fractions from zero up, at half of a page's width."""
    axes = draw_lines(plain_axes(_HALF), curves, pens)
    if percent:
        percent_axis(axes.yaxis)
        axes.set_ylim(0, max(1.04 * axes.dataLim.ymax, 1e-4))
    return embed(axes.figure)


def count_chart(counts: Mapping[str, pd.Series], pens: Mapping[str, Pen]) -> Image:
    """Return the image of numbers of assets by date, the first as an area behind the others."""
    (first, area), *others = counts.items()
    axes = draw_lines(plain_axes(_LOW), dict(others) or counts, pens)
    places = date_axis(axes, area.index)
    axes.fill_between(places, area.to_numpy(), color=pens[first].colour, lw=0, step="mid", zorder=0)
    axes.set_ylim(0, 1.06 * max(curve.max() for curve in counts.values()))
    axes.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    return embed(axes.figure, _LOW_NARROW)


def histograms(curves: Mapping[str, pd.Series], pens: Mapping[str, Pen]) -> dict[str, Image]:
    """Draw each curve's returns on common bins and axes, with a line at minus its CVaR."""
    returns = {label: bar_returns(curve.to_numpy()) for label, curve in curves.items()}
    returns = {label: values for label, values in returns.items() if len(values)}
    if not returns:
        return {}
    edges = bin_edges(returns)
    shares = {label: bin_shares(values, edges) for label, values in returns.items()}
    # A model that sits in cash fills one bin, which must not flatten all the others.
    usual = 1.6 * np.median([share.max() for share in shares.values()])
    top = max(share.max() for share in shares.values() if share.max() <= usual)
    axes, images = plain_axes((PANEL[0], 1.7)), {}
    bars, line = axes.stairs([0], fill=True, alpha=0.8, lw=0), axes.axvline(0, color=LOSS, ls="--")
    line.set_linewidth(1)
    percent_axis(axes.xaxis, 6)
    percent_axis(axes.yaxis, 3)
    for label, share in shares.items():
        bars.set_data(share, edges)
        bars.set_color(pens[label].colour)
        line.set_xdata([max(-sample_cvar(-returns[label]), edges[0])] * 2)
        axes.set(xlim=1.04 * edges[[0, -1]], ylim=(0, 1.05 * max(top, share.max())))
        images[label] = embed(axes.figure)
    return images


def bin_edges(returns: Mapping[str, np.ndarray]) -> np.ndarray:
    """Return bins for all but the wildest returns, with zero in the middle of one."""
    bars = max(map(len, returns.values()))
    reach = max(1e-4, np.quantile(np.abs(np.concatenate(list(returns.values()))), 0.998))
    return np.linspace(-reach, reach, 2 * int(np.clip(1.2 * bars**0.5, 4, 25)) + 2)


def bin_shares(returns: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Return the share of returns in each bin; the outermost also hold anything beyond them."""
    return np.histogram(returns.clip(edges[0], edges[-1]), edges)[0] / len(returns)


def draw_lines(axes: Axes, curves: Mapping[str, pd.Series], pens: Mapping[str, Pen]) -> Axes:
    """Draw each curve by date."""
    dates = np.unique(np.concatenate([curve.index.to_numpy() for curve in curves.values()]))
    places = date_axis(axes, dates, ticks=8)
    for label, curve in curves.items():
        axes.plot(
            places[np.searchsorted(dates, curve.index.to_numpy())],
            curve.to_numpy(),
            color=pens[label].colour,
            linestyle=pens[label].style,
            linewidth=1.4 if len(dates) < 600 else 0.9,
        )
    return axes
