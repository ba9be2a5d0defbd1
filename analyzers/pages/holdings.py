"""What each model held: a plot that stays readable at any number of assets, and who earned what."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..attribution import OTHER_PARTS, contributions
from ..records import ModelRun
from .figures import PANEL, Image, date_axis, embed, plain_axes, stack_weights
from .palette import CASH, COLOURS, DUST, GREY, asset_colours

MOST_DATES = 200
_RANKS = {
    "largest": (0, "#12305e"),
    "2nd-5th": (1, "#2563c9"),
    "6th-20th": (5, "#6d9be3"),
    "21st-100th": (20, "#a5c2ef"),
    "smaller": (100, "#cbdcf6"),
}


def holdings(runs: Sequence[ModelRun], bars_per_year: float) -> dict[str, dict[str, Any]]:
    """Return each model's plot and table. Call in ``page_style``.

    With few assets, each has one colour in all plots. With more, a model colours its own largest,
    or, if those are under half of what it holds, its positions by their rank on each date.
    """
    sizes = {run.label: run.weights.abs().mean().fillna(0.0).rename(str) for run in runs}
    together = pd.concat(sizes, axis=1).sum(axis=1)
    shared = (together > DUST).sum() <= len(COLOURS)
    panels = {}
    for run in runs:
        size = sizes[run.label]
        colours = asset_colours(together if shared else size)
        if round(2 * size.reindex(list(colours)).sum() - size.sum(), 6) < 0:
            colours = {}
        image, legend = weights_chart(run.weights, colours)
        panels[run.label] = {
            "image": image,
            "legend": [] if colours else legend,
            "positions": (run.weights.abs() > DUST).sum(axis=1).iloc[1:].mean(),
            **_table(contributions(run, bars_per_year), size, colours),
        }
    return panels


def weights_chart(
    weights: pd.DataFrame, colours: Mapping[str, str]
) -> tuple[Image, list[tuple[str, str]]]:
    """Stack holdings by name or, without colours, by rank. Return the ranks' legend too."""
    rows = np.unique(np.linspace(0, len(weights) - 1, MOST_DATES).round().astype(int))
    sample = weights.iloc[rows].rename(columns=str).dropna(how="all")
    legend = []
    if not colours:
        values = sample.fillna(0.0).to_numpy()
        ranked = np.take_along_axis(values, np.argsort(-np.abs(values), axis=1), axis=1)
        bands = np.split(ranked, [first for first, _ in _RANKS.values()][1:], axis=1)
        named = dict(zip(_RANKS, bands, strict=True))
        legend = [(name, _RANKS[name][1]) for name in named if (abs(named[name]) > DUST).any()]
        sides = {
            f"{name} {side.__name__}": (side(band, 0).sum(axis=1), _RANKS[name][1])
            for name, band in named.items()
            for side in (np.minimum, np.maximum)
        }
        sample = pd.DataFrame({name: band for name, (band, _) in sides.items()}, sample.index)
        colours = {name: colour for name, (_, colour) in sides.items()}
    axes = plain_axes(PANEL)
    places = date_axis(axes, sample.index, ticks=6)
    step = "pre" if len(rows) < MOST_DATES else None  # held up to each close
    stack_weights(axes, places, sample.fillna(0.0), colours, step)
    return embed(axes.figure), legend


def _table(parts: pd.DataFrame, size: pd.Series, colours: Mapping[str, str]) -> dict[str, object]:
    """List the assets that have a colour, or else those that moved the return most."""
    assets = parts.iloc[: -len(OTHER_PARTS)].rename(str)[size.to_numpy() > DUST]
    moved = assets["annual_return"].abs().fillna(assets["weight"].abs())
    listed = [name for name in colours or asset_colours(moved) if name in assets.index]
    listed.sort(key=lambda name: -round(moved[name], 6))
    rows = [(name, colours.get(name), assets.loc[name]) for name in listed]
    if len(rest := assets.drop(listed)):
        rows.append((f"{len(rest):,} more", GREY if colours else None, rest.sum(min_count=1)))
    rows += [("cash", CASH, parts.iloc[-2]), ("costs", None, parts.iloc[-1])]
    return {"rows": rows, "total": parts.sum(min_count=1)}
