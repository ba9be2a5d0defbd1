"""How a tuning's results vary over its grid."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..formats import number
from ..tuning import Tuning
from .figures import Image, embed, new_axes
from .palette import COLOURS, GREY, INK

_LONGEST_TICK = 24


def grid_charts(tuning: Tuning, equal: float) -> dict[str, Image]:
    """Return a plot for each setting that varies. ``equal`` is equal weights' Sharpe ratio."""
    keys = dict.fromkeys(key for values in tuning.grid.values() for key in values)
    return {key: _grid_chart(tuning, key, equal) for key in keys if len(_values(tuning, key)) > 1}


def _values(tuning: Tuning, key: str) -> list[str]:
    return list(dict.fromkeys(values[key] for values in tuning.grid.values() if key in values))


def _grid_chart(tuning: Tuning, key: str, equal: float) -> Image:
    """Draw the candidates' Sharpe ratios, in a row for each value of one setting."""
    rows, ratios = _values(tuning, key), tuning.candidates["sharpe_annual"].to_dict()
    axes = new_axes((3.6, 0.6 + 0.32 * len(rows)))
    alike: Mapping[Any, list[tuple[float, int]]] = defaultdict(list)
    for label, values in tuning.grid.items():
        if key in values:
            others = tuple(value for name, value in values.items() if name != key)
            alike[others].append((ratios[label], rows.index(values[key])))
    for points in alike.values():
        line = "" if key == "model" else "-"
        axes.plot(*zip(*points, strict=True), f"o{line}", color=GREY, alpha=0.55, ms=3.5, lw=0.6)
    if key in tuning.grid[tuning.chosen]:
        place = rows.index(tuning.grid[tuning.chosen][key])
        axes.plot(ratios[tuning.chosen], place, "o", color=COLOURS[0], ms=7)
    axes.axvline(equal, color=INK, lw=1, ls=(0, (3, 2)))
    low, high = np.nanquantile([*ratios.values(), equal], [0, 1])
    margin = max(0.06 * (high - low), 0.01)
    ticks = [
        text if len(text) <= _LONGEST_TICK else f"{text[: _LONGEST_TICK - 1]}…" for text in rows
    ]
    axes.set_yticks(range(len(rows)), ticks)
    axes.set(xlim=(low - margin, high + margin), ylim=(len(rows) - 0.5, -0.5))
    axes.locator_params(axis="x", nbins=4, steps=[1, 2, 5, 10])
    axes.xaxis.set_major_formatter(lambda value, _: number(value))
    return embed(axes.figure)
