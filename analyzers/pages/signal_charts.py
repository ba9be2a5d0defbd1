"""The plots that judge a signal."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...common.names import FORECAST
from ..signal import LEADS, margins
from .backtest_charts import draw_lines
from .figures import Image, embed, new_axes, percent_axis, plain_axes
from .palette import GREY, INK, Pen, pens

THIRD = (3.7, 2.6)


def score_pens(rows: pd.DataFrame) -> dict[str, Pen]:
    """Give a pen to each score that has an interval."""
    names = list(dict.fromkeys(rows.dropna(subset="error").index.get_level_values("score")))
    own = pens([name for name in names if name != FORECAST], None)
    return own | ({FORECAST: Pen(INK)} if FORECAST in names else {})


def correlation_chart(rows: pd.DataFrame, inks: Mapping[str, Pen], bar: str) -> Image:
    """Return the image of each score's correlation with returns by lead, with its interval."""
    axes, places = new_axes(THIRD), np.arange(len(LEADS))
    axes.axhline(0, color=GREY, linewidth=0.8)
    shifts = (np.arange(len(inks)) - (len(inks) - 1) / 2) * min(0.6 / len(inks), 0.15)
    for (name, pen), shift in zip(inks.items(), shifts, strict=True):
        own = rows.loc[name]
        margin = own["high"] - own["mean"]
        axes.errorbar(places + shift, own["mean"], margin, fmt="o", ms=4, lw=1.2, color=pen.colour)
    axes.set_xticks(places, [f"{a}" if a == b else f"{a} to {b}" for a, b in LEADS])
    axes.set_xlabel(f"{bar}s after the plan")
    return embed(axes.figure)


def outcome_chart(outcomes: pd.DataFrame, pen: Pen) -> Image:
    """Return the image of each fifth's return against its forecast."""
    axes, told = new_axes(THIRD), outcomes[FORECAST].to_numpy()
    axes.plot(1.15 * told[[0, -1]], 1.15 * told[[0, -1]], color=GREY, linewidth=0.9, linestyle="--")
    axes.errorbar(
        told, outcomes["mean"], margins(outcomes), fmt="o", ms=4, lw=1.2, color=pen.colour
    )
    percent_axis(axes.xaxis, 4)
    percent_axis(axes.yaxis)
    axes.set(xlabel="forecast", ylabel="outcome")
    return embed(axes.figure)


def growth_chart(curves: Mapping[str, pd.Series], inks: Mapping[str, Pen]) -> Image:
    """Return the image of some growth curves."""
    return embed(draw_lines(plain_axes(THIRD), curves, inks).figure)
