"""Kenneth French's files, which stack several titled tables under a preamble."""

import re
from dataclasses import replace

import numpy as np

from ...common.errors import InputError, unknown
from ...common.text import quoted
from ..cells.date_text import split_any
from ..cells.labelled_columns import as_text
from ..files.raw_cells import Grid

_MARKS = re.compile(r"(?i)(CRSP|Bloomberg) database|indicated by -99|Weighted Returns --")
_PREAMBLE = 40


def is_french(grid: Grid) -> bool:
    rows = range(min(len(grid.cells), _PREAMBLE))
    return any(_MARKS.search(" ".join(map(as_text, grid.cells[row, :20]))) for row in rows)


def has_factors(grid: Grid) -> bool:
    return bool((grid.cells[:_PREAMBLE, :2] == "Mkt-RF").any())


def one_table(grid: Grid, wanted: str | None) -> Grid:
    """Keep the first table, or the first whose title holds ``wanted``, and name the others."""
    dated = np.array([split_any(as_text(cell)) is not None for cell in grid.cells[:, 0].tolist()])
    edges = np.flatnonzero(np.diff(dated, prepend=False, append=False))
    tables: list[tuple[str, int, int]] = []
    for start, stop in zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True):
        if start and (not tables or _heads_a_table(grid, start, tables[-1][2])):
            tables.append((_text(grid, start - 2) if start > 1 else "", start - 1, stop))
        elif tables:
            tables[-1] = (*tables[-1][:2], stop)
    if not tables:
        return grid
    titles = [title for title, _, _ in tables]
    chosen = next((t for t in tables if (wanted or "").casefold() in t[0].casefold()), None)
    if chosen is None:
        raise unknown(f"--sheet of {grid.source}", wanted, titles)
    title, top, stop = chosen
    if chosen is not tables[0] and not re.search("(?i)returns|factors|annual$", title):
        raise InputError(f"{grid.source}: '{title}' holds no returns. Choose another --sheet.")
    notes = [f"table '{title}'"] if re.search("(?i)returns --|factors:", title) else []
    if others := [other[0] for other in tables if other is not chosen]:
        notes.append(f"other tables not read: {quoted(others, 12)} (--sheet chooses)")
    rows = slice(top, stop if chosen is not tables[-1] else None)
    cut = {name: getattr(grid, name)[rows] for name in ("cells", "lines", "lengths")}
    return replace(grid, **cut, notes=grid.notes + notes)


def _text(grid: Grid, row: int) -> str:
    return " ".join(cell for cell in grid.row(row) if cell)


def _heads_a_table(grid: Grid, start: int, previous_end: int) -> bool:
    """A table has a title and a header. One line between dated rows is a remark or a fault."""
    return start - previous_end >= 2 and any(grid.row(start - 1)[1:])
