"""The plots of frontiers: return against risk, and weights along a frontier."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from .figures import Image, embed, new_axes, percent_axis, stack_weights
from .palette import GREY, INK, MUTED, Pen

_PHONE = (4.0, 3.7)
_MOST_NAMES = 60
_LONGEST_NAME = 14
# Where a name may stand beside its point: an offset in points, and the text's alignment.
_SIDES = (
    ((5, 0), "left", "center"),
    ((-5, 0), "right", "center"),
    ((0, -5), "center", "top"),
    ((0, 4), "center", "bottom"),
    ((3, -3), "left", "top"),
    ((-3, 3), "right", "bottom"),
)


@dataclass(frozen=True)
class Scene:
    """What one plot shows. Every array has a row of (risk, return) for each point."""

    lines: Sequence[tuple[Pen, np.ndarray]]
    least: Sequence[tuple[Pen, np.ndarray]]
    tangent: Sequence[tuple[Pen, np.ndarray]]
    assets: Mapping[Any, np.ndarray]
    rules: Mapping[Any, np.ndarray]
    cash: float | None
    x_title: str
    y_title: str

    @property
    def key(self) -> list[str]:
        """The legend's entries for the kinds of point that appear."""
        counts = {
            "◆ minimum risk": sum(len(at) for _, at in self.least),
            "★ tangency": sum(len(at) for _, at in self.tangent),
            "● asset": len(self.assets),
            "■ fixed rule": len(self.rules),
        }
        return [entry for entry, count in counts.items() if count]


def frontier_chart(scene: Scene, size: tuple[float, float]) -> Image:
    """Draw a scene; twice, since a phone's plot has room for other names."""
    return Image(*(embed(draw_scene(new_axes(one), scene).figure).source for one in (size, _PHONE)))


def draw_scene(axes: Axes, scene: Scene) -> Axes:
    """Draw curves, marked portfolios and named points."""
    axes.grid(axis="x")
    for pen, line in scene.lines:
        marker = "o" if len(line) == 1 else None
        axes.plot(*line.T, c=pen.colour, ls=pen.style, lw=1.9, marker=marker, zorder=3 + pen.dashed)
    cash = {} if scene.cash is None else {"cash": np.array([0.0, scene.cash])}
    for points, marker, colour, area in (
        (scene.assets, "o", GREY, 16),
        (scene.rules, "s", INK, 28),
        (cash, "o", INK, 22),
    ):
        where = np.reshape(list(points.values()), (-1, 2)).T
        axes.scatter(*where, s=area, c=colour, marker=marker, lw=0, zorder=5, clip_on=False)
    if cash and axes.dataLim.x0 >= 0:
        axes.set_xlim(left=0)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())  # a far tangency must not stretch them
    for marks, marker, area in ((scene.least, "D", 40), (scene.tangent, "*", 190)):
        for pen, where in marks:
            axes.scatter(*where.T, s=area, c=pen.colour, marker=marker, ec="w", lw=0.7, zorder=6)
    axes.set(xlabel=scene.x_title, ylabel=scene.y_title)
    percent_axis(axes.xaxis, int(axes.figure.figure.get_figwidth() * 1.1) + 1)
    percent_axis(axes.yaxis, 7)
    names = [(name, at, INK) for name, at in (*scene.rules.items(), *cash.items())]
    outermost = sorted(scene.assets.items(), key=lambda item: -abs(item[1][1]))[:_MOST_NAMES]
    _name(axes, scene, names + [(name, at, MUTED) for name, at in outermost])
    return axes


def _name(axes: Axes, scene: Scene, names: Sequence[tuple[object, np.ndarray, str]]) -> None:
    """Write each name on the first side of its point that is free, or else leave it out."""
    axes.figure.figure.draw_without_rendering()
    to_screen, frame = axes.transData.transform, axes.bbox.padded(4)
    dots = to_screen(np.array([*scene.assets.values(), *scene.rules.values()]))
    marks = [to_screen(at)[0] for _, at in (*scene.least, *scene.tangent) if len(at)]
    taken = [Bbox([dot - 3, dot + 3]) for dot in dots] + [Bbox([at - 7, at + 7]) for at in marks]
    paths = [line.get_path().transformed(axes.transData) for line in axes.lines]
    for name, at, colour in names:
        text = str(name) if len(str(name)) <= _LONGEST_NAME else f"{str(name)[:12]}…"
        label = axes.annotate(
            text, tuple(at), (0, 0), textcoords="offset points", size=8, color=colour
        )
        label.set(in_layout=False, annotation_clip=False, zorder=7)
        free = []
        for offset, across, down in _SIDES:
            label.set(position=offset, ha=across, va=down)
            box = label.get_window_extent()
            if frame.count_contains(box.corners()) == 4 and not box.count_overlaps(taken):
                crossed = any(path.intersects_bbox(box, filled=False) for path in paths)
                free.append((crossed, offset, across, down, box))
                if not crossed:
                    break
        if free:
            _, offset, across, down, box = min(free, key=lambda side: side[0])
            label.set(position=offset, ha=across, va=down)
            taken.append(box.padded(1))
        else:
            label.remove()


def composition_chart(
    returns: np.ndarray,
    weights: pd.DataFrame,
    colours: Mapping[str, str],
    tangency: Sequence[float],
) -> Image:
    """Stack weights by return, and mark the tangency portfolio."""
    axes = new_axes((3.9, 2.05))
    stack_weights(axes, returns, weights, colours)
    for place in tangency:
        axes.axvline(place, color=INK, lw=0.9, ls=(0, (2, 2)))
    axes.set(xlim=(returns[0], returns[-1]), xlabel="Expected return a year")
    percent_axis(axes.xaxis, 6)
    return embed(axes.figure)
