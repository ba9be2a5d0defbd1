"""From a file to its dated tables."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...common.kinds import Kind
from ...common.notices import Notice
from ...common.settings import ReadOptions
from ...common.text import fold, quoted
from ..cells.date_column import parse_repeated
from ..cells.date_text import split_date
from ..cells.labelled_columns import Column, DatedSheet, Sheet, as_text
from ..cells.vocabulary import Role, role
from ..files.formats import contents, load, load_ends, stem
from ..files.raw_cells import Grid
from .data_rows import Body, NoDatesError, dated_rows, find_body
from .french import has_factors, is_french, one_table
from .from_frame import from_frame, with_clock
from .headers import Header, find_header
from .regular import ASSUMED_POINT, fill_in_bulk


def read_dated(
    path: Path, options: ReadOptions, in_bulk: bool = True, headers: set[bytes] | None = None
) -> list[DatedSheet]:
    """Return the table in a file: several if they stand side by side, each with its own dates.

    ``headers`` gathers the first lines of plain tables. A later file that begins with one of them
    needs fewer lines to show its layout.
    """
    data = contents(path)
    header = data[: data.find(b"\n", 0, 500) + 1]
    for few in [True] * (header in (headers or ())) + [False] * in_bulk:
        with suppress(InputError):  # The careful reader names the fault, or finds none.
            if regular := _regular(path, data, options, few):
                is_plain = _is_plain(regular.sheet)
                if is_plain and headers is not None:
                    headers.add(header)
                if is_plain or not few:
                    return [regular]
    loaded = load(str(path), data, options)
    del data
    if isinstance(loaded, pd.DataFrame):
        return [from_frame(loaded, str(path), stem(path), options)]
    first = next(iter(loaded.values()))
    if len(loaded) == 1 and ((french := is_french(first)) or has_factors(first)):
        grid = one_table(first, options.sheet if "" in loaded else None)
        dated = _dated(grid, find_body(grid), stem(path), options)
        dated.sheet.in_percent, dated.sheet.is_one_of_several = french, True
        return [dated]
    found, errors = {}, []
    for name, grid in loaded.items():
        try:
            found[name] = _upright(grid)
        except NoDatesError as error:
            errors.append(error)
    if not found:
        raise errors[0]
    # A cover sheet may well mention a date or two.
    sizes = {name: len(dated_rows(*found[name])[0]) for name in found} if len(found) > 1 else {}
    tables = [n for n in found if not sizes or sizes[n] > 3 or max(sizes.values()) <= 10]
    if len(tables) > 1:
        raise InputError(f"{path} has dated sheets {quoted(tables)}. Choose one with --sheet.")
    grid, body = found[tables[0]]
    parts = [_dated(part, at, stem(path), options) for part, at in _side_by_side(grid, body)]
    parts[0].sheet.is_one_of_several = "" not in loaded
    return parts


def read_one_dated(path: Path, options: ReadOptions, gaps_count: bool = False) -> DatedSheet:
    """Return a file's only table. If its ``gaps_count``, an error in a cell is no gap."""
    first, *others = read_dated(path, options, not gaps_count or b"#" not in contents(path))
    first.sheet.gaps_count = gaps_count
    if others:
        raise InputError(f"{path} has several columns of dates. Keep one.")
    return first


def _is_plain(sheet: Sheet) -> bool:
    """Say whether one line of names has only numbers under it, and nothing was in doubt."""
    is_whole = isinstance(sheet.lines, range) and sheet.lines.start == 2
    has_doubts = bool(sheet.notices or set(sheet.notes) - {"decimal comma"})
    return is_whole and not has_doubts and all(c.typed and c.label for c in sheet.columns)


def _regular(path: Path, data: bytes, options: ReadOptions, few: bool) -> DatedSheet | None:
    """Read a long text file in bulk, if it is one upright table with no odd row."""
    found = load_ends(str(path), data, options.encoding, few)
    if found is None or len(found[0].cells) < (6 if few else 20):
        return None
    if is_french(found[0]) or has_factors(found[0]):
        return None
    ends, text = found
    grid, body = _upright(ends)
    if _side_by_side(grid, body)[0][0] is not ends:
        return None
    sheet, places, days = _sheet(grid, body, stem(path), options)
    if with_clock(days, sheet) is not days or any(n.kind == Kind.SHORT_ROWS for n in sheet.notices):
        return None
    days = fill_in_bulk(sheet, places, grid, body.column, text)
    dated = days and _with_dates(sheet, days, grid, options)
    return None if ASSUMED_POINT in sheet.notes and sheet.customary != "." else dated


def _upright(grid: Grid) -> tuple[Grid, Body]:
    """Find the dates, turning the grid if they run along a row."""
    width = grid.cells.shape[1]
    for row in range(min(5, len(grid.cells)) if width > 3 else 0):
        dates = {text for text in grid.row(row)[1:50] if split_date(text)}
        if len(dates) == min(width, 50) - 1:
            notes = [*grid.notes, "dates run along a row"]
            cells = grid.cells[row:].T
            lines, lengths = np.full(width, grid.lines[row]), np.full(width, cells.shape[1])
            grid = replace(grid, cells=cells, lines=lines, lengths=lengths, notes=notes)
            break
    return grid, find_body(grid)


def _side_by_side(grid: Grid, body: Body) -> list[tuple[Grid, Body]]:
    if body.start == 0:
        return [(grid, body)]
    above, first = grid.row(body.start - 1), grid.row(body.start)
    labels = [fold(re.sub(r"[._ ]?\d+$", "", label)) for label in above]
    starts = [
        column
        for column, label in enumerate(labels)
        if label == labels[body.column] and (role(label) is Role.DATE or split_date(first[column]))
    ]
    if len(starts) < 2 or starts[0] != 0 or min(np.diff([*starts, len(labels)])) < 2:
        return [(grid, body)]
    parts = []
    for left, right in zip(starts, [*starts[1:], len(labels)], strict=True):
        cells = grid.cells[:, left:right].copy()
        title = as_text(cells[body.start - 2, 0]) if body.start > 1 else ""
        if title and not (cells[body.start - 2, 1:] != "").any():
            cells[body.start - 2] = ["Ticker", *[title] * (right - left - 1)]
        keep = (cells != "").any(axis=1)
        lengths = np.full(int(keep.sum()), right - left)
        source = f"{grid.source}, columns {left + 1} to {right}"
        part = replace(
            grid, source=source, cells=cells[keep], lines=grid.lines[keep], lengths=lengths
        )
        parts.append((part, find_body(part)))
    return parts


def _dated(grid: Grid, body: Body, name: str, options: ReadOptions) -> DatedSheet:
    sheet, _, days = _sheet(grid, body, name, options)
    return _with_dates(sheet, with_clock(days, sheet), grid, options)


def _sheet(
    grid: Grid, body: Body, name: str, options: ReadOptions
) -> tuple[Sheet, list[int], Column]:
    """Return the dated rows, where in a row each of their columns is, and their dates as text."""
    rows, skipped = dated_rows(grid, body)
    unbroken = rows[-1] - rows[0] == len(rows) - 1
    cells = grid.cells[rows[0] : rows[-1] + 1] if unbroken else grid.cells[rows]
    filled = (cells != "").any(axis=0)
    header = find_header(grid, body, int(np.flatnonzero(filled)[-1]) + 1)
    sheet = Sheet(grid.source, name, [], grid.lines[rows], options.decimal, notes=list(grid.notes))
    sheet.notices += grid.notices
    _check_lengths(grid, header, rows, sheet)
    places = [
        at for at, label in enumerate(header.labels) if at != body.column and (label or filled[at])
    ]
    sheet.columns = [Column(header.labels[at], cells[:, at], header.assets[at]) for at in places]
    titles = [r for r in range(body.start) if r not in header.rows and not _names_dates(grid, r)]
    sheet.titles = " ".join(cell for row in titles for cell in grid.row(row))
    if titles or skipped:
        lines = [str(grid.lines[row]) for row in titles + skipped]
        sheet.note(f"skipped line {quoted(lines)}".replace("'", ""))
    return sheet, places, Column("", cells[:, body.column])


def _with_dates(sheet: Sheet, days: Column, grid: Grid, options: ReadOptions) -> DatedSheet:
    dates = parse_repeated(*days.distinct, options.date_order, sheet.where)
    if grid.separator == ";":
        sheet.customary = ","
    elif dates.order != "dmy":
        sheet.customary = "."
    return DatedSheet(sheet, dates)


def _names_dates(grid: Grid, row: int) -> bool:
    return role("".join(grid.row(row))) is Role.DATE


def _check_lengths(grid: Grid, header: Header, rows: np.ndarray, sheet: Sheet) -> None:
    """A row with more or fewer cells than its header may have its values under the wrong names."""
    named = [index for index, label in enumerate(header.labels) if label]
    if grid.separator is None or not named:
        return
    extra = (grid.cells[rows, named[-1] + 1 :] != "").any(axis=1)
    if extra.any() and (len(named) > 1 or grid.lengths[header.rows[0]] <= named[-1] + 1):
        raise InputError(
            f"{sheet.where(int(extra.argmax()))}: the row has more cells than the header has "
            f"names. Name every column, and quote numbers that contain '{grid.separator}'."
        )
    short = np.flatnonzero(grid.lengths[rows] <= named[-1])
    if len(short):
        message = (
            f"{sheet.where(int(short[0]))}: {len(short)} row(s) have fewer cells than the header. "
            "Their last columns were taken to be empty; check that the file is whole."
        )
        sheet.notices.append(Notice(Kind.SHORT_ROWS, message))
