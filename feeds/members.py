"""Reading who is in the universe when."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..common.errors import InputError
from ..common.members import Members, as_members, spell_columns
from ..common.settings import FilePath, ReadOptions
from ..common.text import fold, words
from .cells.date_column import parse_repeated
from .cells.date_text import split_any
from .files.formats import contents, load

_OPEN = ("", *words("present current now today na nan nat null none"))


def read_members(
    source: FilePath | pd.DataFrame | Members, options: ReadOptions | None = None
) -> Members:
    """Read a file or a DataFrame, the ``source``, that says who is a member on each date.

    It has the columns ticker, start and end; or a date and a list of tickers on each row; or a date
    and a flag for each asset. ``options`` say how a file is written.

    An end is the last day in. If most ends are another name's start, it is the first day out, and
    the run says so.
    """
    if not isinstance(source, str | os.PathLike):
        return as_members(source)
    path, options = Path(os.path.expanduser(source)), options or ReadOptions()
    loaded = load(str(path), contents(path), options)
    if not isinstance(loaded, pd.DataFrame):
        if len(loaded) > 1:
            raise InputError(f"{path} has several sheets. Keep the members' alone.")
        (grid,) = loaded.values()
        rows = [grid.row(row) for row in range(len(grid.cells))]
        loaded = _dated(rows, [f"{path}, line {line}" for line in grid.lines], options)
    try:
        members = as_members(loaded)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(members, note=f"{path.name}: {members.note}")


def _dated(rows: list[list[str]], places: list[str], options: ReadOptions) -> pd.DataFrame:
    """Return text cells as a table with real dates, all read in one order of day and month."""
    if any(map(split_any, rows[0][:3])):
        is_spell = not split_any(rows[0][0])
        header = ["ticker", "start", "end"] if is_spell else ["date"]
        header += [f"{place}" for place in range(len(header), len(rows[0]))]
        header = header[: len(rows[0])]
    else:
        header, rows, places = rows[0], rows[1:], places[1:]
    labels = [label or f"{place}" for place, label in enumerate(header)]
    if len(set(labels)) < len(labels):
        raise InputError(f"{places[0].rpartition(',')[0]} has two columns of one name. Keep one.")
    table = pd.DataFrame(rows, columns=labels, dtype=object)
    dated = [label for label in spell_columns(table) if label is not None]
    if not dated:
        first = [label for label in labels[:3] if len(table) and split_any(table[label][0])]
        table, dated = (
            table.rename(columns=dict.fromkeys(first[:1], "date")),
            ["date"] * bool(first),
        )
    cells = table[dated].to_numpy()
    known = ~np.isin([[fold(text) for text in row] for row in cells], _OPEN).reshape(cells.shape)
    values = np.full(cells.shape, np.datetime64("NaT"), dtype="datetime64[ns]")
    if known.any():
        codes, texts = pd.factorize(cells[known])
        lines = np.nonzero(known)[0]
        found = parse_repeated(list(texts), codes, options.date_order, lambda at: places[lines[at]])
        values[known] = found.values
    return table.assign(**dict(zip(map(str, dated), values.T, strict=True)))
