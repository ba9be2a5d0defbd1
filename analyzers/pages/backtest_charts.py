"""The plots of a backtest. Names stay in the page's own legends, where they wrap."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator

from ..costs import costs_by_kind
from ..curves import bar_returns, drawdowns
from ..metrics import sample_cvar
from ..records import ModelRun
from .figures import NARROW, PANEL, WIDE, Image, date_axis, embed, new_axes, percent_axis
from .formats import number
from .palette import CASH, COLOURS, GREY, LOSS, Pen

_LOW = (WIDE[0], 2.6)
_LOW_NARROW = (NARROW[0], 2.2)
_MOST_DATES = 200
DUST = 1e-6


def is_logarithmic(curves: Mapping[str, pd.Series]) -> bool:
    """Tell whether wealth spans so much that a linear scale would flatten its early part."""
    values = np.concatenate([curve.to_numpy() for curve in curves.values()])
    return bool(values.min() > 0 and values.max() > 8 * values.min())


def wealth_chart(curves: Mapping[str, pd.Series], pens: Mapping[str, Pen]) -> Image:
    """Return the image of wealth by date."""
    return embed(draw_wealth(new_axes(WIDE), curves, pens).figure, NARROW)


def draw_wealth(axes: Axes, curves: Mapping[str, pd.Series], pens: Mapping[str, Pen]) -> Axes:
    """Draw wealth by date."""
    _lines(axes, curves, pens)
    initial = next(iter(curves.values())).to_numpy()[0]
    axes.axhline(initial, color=GREY, linewidth=0.7, zorder=1)
    if is_logarithmic(curves):
        decades = np.ptp(np.log10(np.concatenate(list(curves.values()))))
        axes.set_yscale("log")
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 3 else (1,)))
        axes.yaxis.set_minor_locator(NullLocator())
    low, high = axes.get_ylim()
    digits = 0 if high - low > 20 and initial >= 100 else 2
    axes.yaxis.set_major_formatter(lambda value, _: number(value, digits))
    return axes


def drawdown_chart(curves: Mapping[str, pd.Series], pens: Mapping[str, Pen]) -> Image:
    """Return the image of drawdowns by date."""
    return embed(draw_drawdowns(new_axes(_LOW), curves, pens).figure, _LOW_NARROW)


def draw_drawdowns(axes: Axes, curves: Mapping[str, pd.Series], pens: Mapping[str, Pen]) -> Axes:
    """Draw how far each curve lies under its peak so far."""
    falls = {
        label: pd.Series(-drawdowns(curve.to_numpy()), curve.index)
        for label, curve in curves.items()
    }
    _lines(axes, falls, pens)
    percent_axis(axes.yaxis)
    deepest = min(-0.001, *(fall.to_numpy().min() for fall in falls.values()))
    axes.set_ylim(1.05 * deepest, -0.03 * deepest)
    return axes


def cost_chart(runs: Sequence[ModelRun], pens: Mapping[str, Pen]) -> Image:
    """Draw the fees paid so far, over initial wealth."""
    paid = {
        run.label: costs_by_kind(run).sum(axis=1).cumsum() / run.wealth.to_numpy()[0]
        for run in runs
    }
    axes = _lines(new_axes(_LOW), paid, pens)
    percent_axis(axes.yaxis)
    axes.set_ylim(bottom=0)
    return embed(axes.figure, _LOW_NARROW)


def histograms(curves: Mapping[str, pd.Series], pens: Mapping[str, Pen]) -> dict[str, Image]:
    """Draw each curve's returns on common bins and axes, with a line at minus its CVaR."""
    returns = {label: bar_returns(curve.to_numpy()) for label, curve in curves.items()}
    returns = {label: values for label, values in returns.items() if len(values)}
    if not returns:
        return {}
    bars = max(map(len, returns.values()))
    reach = max(1e-4, np.quantile(np.abs(np.concatenate(list(returns.values()))), 0.998))
    edges = np.linspace(-reach, reach, 2 * int(np.clip(1.2 * bars**0.5, 4, 25)) + 2)
    shares = {
        label: np.histogram(values.clip(-reach, reach), edges)[0] / len(values)
        for label, values in returns.items()
    }
    # A model that sits in cash fills one bin, which must not flatten all the others.
    usual = 1.6 * np.median([share.max() for share in shares.values()])
    top = max(share.max() for share in shares.values() if share.max() <= usual)
    images = {}
    for label, share in shares.items():
        axes = new_axes((PANEL[0], 1.7))
        axes.stairs(share, edges, fill=True, color=pens[label].colour, alpha=0.8, linewidth=0)
        axes.axvline(max(-sample_cvar(-returns[label]), -reach), color=LOSS, ls=(0, (3, 2)), lw=1)
        axes.set(xlim=(-1.04 * reach, 1.04 * reach), ylim=(0, 1.05 * max(top, share.max())))
        percent_axis(axes.xaxis, 6)
        percent_axis(axes.yaxis, 3)
        images[label] = embed(axes.figure)
    return images


def asset_colours(runs: Sequence[ModelRun]) -> dict[str, str]:
    """Give a colour each to the assets that are held most, the largest first."""
    held = pd.concat([run.weights.abs().mean() for run in runs], axis=1).sum(axis=1)
    largest = sorted(held.items(), key=lambda item: -item[1])
    names = [str(name) for name, size in largest if size > DUST]
    return dict(zip(names, COLOURS, strict=False))


def weights_chart(weights: pd.DataFrame, colours: Mapping[str, str]) -> Image:
    """Stack holdings by date: long ones and cash above zero, short ones and loans below."""
    rows = np.unique(np.linspace(0, len(weights) - 1, _MOST_DATES).round().astype(int))
    sample = weights.iloc[rows].rename(columns=str).fillna(0.0)
    named = sample.reindex(columns=list(colours), fill_value=0.0).to_numpy().T
    others = sample.drop(columns=list(colours), errors="ignore").to_numpy()
    cash = (1 - sample.to_numpy().sum(axis=1)) * weights.iloc[rows].notna().all(axis=1).to_numpy()
    axes = new_axes(PANEL)
    places = date_axis(axes, sample.index, ticks=5)
    paints = np.array([*colours.values(), GREY, CASH])
    reach, step = [], "pre" if len(rows) < _MOST_DATES else None  # held up to each close
    for side in (np.minimum, np.maximum):
        bands = np.vstack([side(named, 0), side(others, 0).sum(axis=1), side(cash, 0)])
        held = np.abs(bands).max(axis=1) > DUST
        if held.any():
            axes.stackplot(places, bands[held], colors=list(paints[held]), lw=0, step=step)
        reach.append(side.reduce(bands.sum(axis=0)))
    axes.set_ylim(reach[0] if reach[0] < -DUST else 0, max(reach[1], 1))
    percent_axis(axes.yaxis, 4)
    return embed(axes.figure)


def _lines(axes: Axes, curves: Mapping[str, pd.Series], pens: Mapping[str, Pen]) -> Axes:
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
