"""The range of wealth over many starts."""

from collections.abc import Iterable

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .figures import Image, embed, plain_axes
from .palette import GREY, LOSS

_HALF = (5.2, 3.0)


def fan_chart(fan: pd.DataFrame, colour: str, others: Iterable[pd.DataFrame]) -> Image:
    return embed(draw_fan(plain_axes(_HALF), fan, colour, others).figure)


def draw_fan(axes: Axes, fan: pd.DataFrame, colour: str, others: Iterable[pd.DataFrame]) -> Axes:
    """Draw quantiles of wealth by year, on a scale that also fits the ``others``."""
    years, (worst, low, lower, middle, upper, high) = fan.index.to_numpy(), fan.to_numpy().T
    axes.fill_between(years, low, high, color=colour, alpha=0.14, linewidth=0)
    axes.fill_between(years, lower, upper, color=colour, alpha=0.25, linewidth=0)
    axes.plot(years, middle, color=colour, linewidth=1.8)
    axes.plot(years, worst, color=LOSS, linewidth=1.1, linestyle=(0, (4, 2)), clip_on=False)
    axes.axhline(middle[0], color=GREY, linewidth=0.7, zorder=1)
    axes.set_xlim(0, years[-1])
    axes.set_ylim(0, 1.04 * max(one.to_numpy().max() for one in others))
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.12g}")
    return axes
