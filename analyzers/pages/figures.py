"""Matplotlib figures as self-contained images, with no trace left in Matplotlib's state."""

import base64
import io
import re
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import matplotlib.dates
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from ..formats import MINUS
from .palette import CASH, DUST, GREY, GRID, INK, MUTED

WIDE = (11.0, 4.2)
NARROW = (4.0, 3.0)
PANEL = (3.6, 2.1)
_STYLE = {
    "axes.axisbelow": True,
    "axes.edgecolor": "#c5cbd4",
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.labelcolor": MUTED,
    "axes.spines.left": False,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "grid.color": GRID,
    "legend.frameon": False,
    "path.simplify_threshold": 0.3,
    "svg.fonttype": "none",
    "svg.hashsalt": "meanrisk",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": "#c5cbd4",
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
    "ytick.left": False,
}
_PAGE_FONT = "system-ui, 'Segoe UI', Helvetica, Arial, sans-serif"
_SETTINGS_LOCK = threading.RLock()  # Matplotlib's settings belong to the whole process


@dataclass(frozen=True)
class Image:
    """A plot as a ``data:`` address, and perhaps a second one that is shaped for a phone."""

    source: str
    narrow: str | None = None


@contextmanager
def page_style() -> Iterator[None]:
    """Draw in the pages' style whatever the user's settings. Text is never read as a formula."""
    with _SETTINGS_LOCK, matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text
        yield


def new_axes(size: tuple[float, float] = WIDE) -> Axes:
    """Return the axes of a new figure that pyplot does not know of. Call in ``page_style``."""
    return Figure(figsize=size, layout="constrained").add_subplot()


def plain_axes(size: tuple[float, float] = WIDE) -> Axes:
    """Return ``new_axes`` for a plot with no text but its ticks, which is saved twice as fast."""
    axes = Figure(figsize=size).add_axes((0, 0, 1, 1))
    axes.set_title("", y=1)  # else each drawing measures all ticks to place the three titles
    axes.xaxis.set_label_coords(0, 0)
    axes.yaxis.set_label_coords(0, 0)
    return axes


def date_axis(axes: Axes, dates: pd.Index | np.ndarray, ticks: int = 7) -> np.ndarray:
    """Make the x axis span ``dates``, and return their positions on it."""
    places = np.asarray(matplotlib.dates.date2num(np.asarray(dates)))
    locator = matplotlib.dates.AutoDateLocator("UTC", minticks=3, maxticks=ticks)
    locator.intervald[matplotlib.dates.DAILY] = [1, 2, 4, 7, 14, 31]
    locator.intervald[matplotlib.dates.YEARLY] = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000]
    if places[-1] - places[0] < 5 and not (places % 1).any():
        locator = matplotlib.dates.DayLocator(tz="UTC")
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        matplotlib.dates.ConciseDateFormatter(locator, "UTC", show_offset=False)
    )
    axes.set_xlim(places[0], places[-1] if len(places) > 1 else places[0] + 1)
    return places


def percent_axis(axis: Axis, ticks: int = 5) -> None:
    """Label an axis of fractions in percent, with as many decimals as its ticks need."""
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(
        lambda value, _: f"{round(100 * value, 8) + 0:,.9g}%".replace("-", MINUS)
    )


def stack_weights(
    axes: Axes,
    places: np.ndarray,
    weights: pd.DataFrame,
    colours: Mapping[str, str],
    step: str | None = None,
) -> None:
    """Stack rows of weights: long ones and cash above zero, short ones and loans below."""
    table = weights.rename(columns=str)
    named = table.reindex(columns=list(colours), fill_value=0.0).to_numpy().T
    others = table.drop(columns=list(colours), errors="ignore").to_numpy()
    cash = 1 - table.to_numpy().sum(axis=1)
    paints, reach = np.array([*colours.values(), GREY, CASH]), []
    for side in (np.minimum, np.maximum):
        bands = np.vstack([side(named, 0), side(others, 0).sum(axis=1), side(cash, 0)])
        held = np.abs(bands).max(axis=1) > DUST
        if held.any():
            axes.stackplot(places, bands[held], colors=list(paints[held]), lw=0, step=step)
        reach.append(round(side.reduce(bands.sum(axis=0)), 6))
    axes.set_ylim(min(reach[0], 0), max(reach[1], 1))
    percent_axis(axes.yaxis, 4)


def embed(figure: Figure | SubFigure, narrow: tuple[float, float] | None = None) -> Image:
    """Return a figure as an image; with ``narrow``, also at that size in inches."""
    source = _address(figure := figure.figure)
    if narrow is None:
        return Image(source)
    figure.set_size_inches(*narrow)
    return Image(source, _address(figure))


def _address(figure: Figure) -> str:
    if figure.get_layout_engine() is None:
        _leave_room_for_ticks(figure)
    buffer = io.StringIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(buffer, format="svg", metadata=blank)
    svg = buffer.getvalue()
    svg = svg[svg.index("<svg") :].replace("'DejaVu Sans'", _PAGE_FONT)
    svg = re.sub(r'(?<=<path d=")[^"]+', lambda path: _shortened(path[0]), svg)
    svg = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", "", svg)  # XML has no such characters
    return "data:image/svg+xml;base64," + base64.b64encode(svg.encode(errors="replace")).decode()


def _leave_room_for_ticks(figure: Figure) -> None:
    (axes,), (width, height) = figure.axes, figure.get_size_inches()
    labels = axes.yaxis.get_major_formatter().format_ticks(list(axes.yaxis.get_majorticklocs()))
    left, right, bottom, top = 0.18 + 0.082 * max(map(len, labels), default=0), 0.2, 0.28, 0.09
    box = (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    axes.set_position(box)


def _shortened(path: str) -> str:
    return re.sub(r"(?<=\.\d)\d+", "", path).replace(" \nL ", "L")
