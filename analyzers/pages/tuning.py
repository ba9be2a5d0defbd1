"""The page of a tuning."""

import math
import os
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..books import wealth_curves
from ..metrics import ranking
from ..records import EQUAL_WEIGHTS
from ..statistics.selection import sharpe_ratios
from ..tuning import HINDSIGHT, SAME_DATES, Tuning
from .figures import Image, embed, new_axes, page_style
from .formats import number, when_it_trades
from .palette import COLOURS, GREY, INK, Pen, dash_overlaps, pens
from .shell import group_notices, write_page
from .tuning_findings import advice, checks, verdict

_LONGEST_TICK = 24


def write_tuning_report(tuning: Tuning, path: str | os.PathLike[str]) -> None:
    """Write one self-contained HTML page."""
    from .backtest_charts import is_logarithmic, wealth_chart

    trial = tuning.trial
    metrics, curves = ranking(trial), wealth_curves(trial)
    chosen = pens(curves, None if trial.benchmark is None else list(curves)[-1])
    chosen[HINDSIGHT] = Pen(COLOURS[1], dashed=True)
    if SAME_DATES in chosen:
        chosen[SAME_DATES] = Pen(COLOURS[2])
    chosen = dash_overlaps(chosen, curves)
    equal = sharpe_ratios(tuning.equal.to_frame()).iloc[0] * math.sqrt(trial.bars_per_year)
    keys = dict.fromkeys(key for values in tuning.grid.values() for key in values)
    varied = [key for key in keys if len(_values(tuning, key)) > 1]
    with page_style():
        plots = {key: _grid_chart(tuning, key, equal) for key in varied}
        wealth = wealth_chart(curves, chosen)
    sources = [("whole run", trial.notices), *((run.label, run.notices) for run in trial.runs)]
    context = {
        "tuning": tuning,
        "trial": trial,
        "verdict": verdict(tuning, metrics),
        "advice": advice(tuning),
        "checks": checks(tuning),
        "accounts": metrics.loc[list(curves)].to_dict("index"),
        "schedule": when_it_trades({**trial.settings, "models": None}),
        "years": tuning.years().to_dict("index"),
        "candidates": tuning.ranking().to_dict("index"),
        "equal": equal,
        "pens": chosen,
        "wealth": wealth,
        "logarithmic": is_logarithmic(curves),
        "plots": plots,
        "notices": group_notices(sources),
        "EW": EQUAL_WEIGHTS,
    }
    write_page("tuning.html", context, path)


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
