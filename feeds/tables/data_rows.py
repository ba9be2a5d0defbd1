"""Finding the dated rows of a grid, between titles and footers."""

import re
from dataclasses import dataclass

import numpy as np

from ...common.errors import InputError
from ..cells import numbers
from ..cells.date_column import ISO
from ..cells.date_text import split_any, split_date, split_number
from ..cells.labelled_columns import as_text
from ..cells.vocabulary import Role, rank, role
from ..files.raw_cells import Grid

_ROWS_SEARCHED = 120
_COLUMNS_SEARCHED = 40
_EVENT = re.compile(r"(?i)[\d.,:/ ]+(dividend|stock splits?)")


class NoDatesError(InputError):
    """A grid has no column of dates."""


@dataclass(frozen=True)
class Body:
    """Where a grid's dates are, and the first row that has one."""

    column: int
    start: int


def has_numbers(row: list[str], skip: int) -> bool:
    return numbers.has_number(numbers.tidy(row[:skip] + row[skip + 1 :]))


def find_body(grid: Grid) -> Body:
    """Choose the date column: by its header, then by its spelling, then the leftmost."""
    head = grid.cells[:_ROWS_SEARCHED].tolist()
    found = []
    for column in range(grid.cells.shape[1]):
        texts = [as_text(row[column]) for row in head]
        if column < _COLUMNS_SEARCHED or any(role(text) is Role.DATE for text in texts[:10]):
            score = _score(texts, column)
            if score is not None:
                found.append((score, column, texts))
    most = max((score[0] for score, _, _ in found), default=0)
    found = [(score[1:], *rest) for score, *rest in found if 2 * score[0] > most]
    for _, column, texts in sorted(found):
        spelt = sum(split_date(text) is not None for text in texts) > most / 2
        dated = [(split_date if spelt else split_any)(text) is not None for text in texts]
        rows = range(len(texts))
        start = next((r for r in rows if dated[r] and has_numbers(grid.row(r), column)), None)
        start = dated.index(True) if start is None else start
        while start and dated[start - 1]:
            start -= 1
        return Body(column, start)
    raise NoDatesError(
        f"{grid.source} has no column of dates with rows under it; it begins "
        f"'{' | '.join(grid.row(0))[:80]}'. Give it a 'Date' column with dates like 2020-01-31."
    )


def _score(texts: list[str], column: int) -> tuple[int, bool, bool, int] | None:
    """Return the number of dates in a column, and then keys that sort the best column first."""
    ranks = [rank(text) for text in texts if role(text) is Role.DATE]
    count = sum(split_date(text) is not None for text in texts)
    plain = [text for text in texts if split_number(text)]
    amounts = sum(re.fullmatch(r"[\d,]*\.?\d+", text) is not None for text in texts)
    if count and count >= len(plain) and (ranks or count > amounts):
        return count, False, not ranks, min(ranks, default=0)
    if plain and (ranks or _could_be_dates(texts, plain, column)):
        return len(plain), True, not ranks, min(ranks, default=int(len(plain[0]) < 8))
    return None


def _could_be_dates(texts: list[str], plain: list[str], column: int) -> bool:
    """Without a header that says so, numbers are dates only if they are whole and in order."""
    if any(role(text) is Role.ASSET for text in texts[:1]) or not all(map(str.isdecimal, plain)):
        return False
    steps = np.diff([float(text) for text in plain])
    ordered = len(plain) > 1 and steps.any() and ((steps >= 0).all() or (steps <= 0).all())
    years = len(plain[0]) == 4 and (np.abs(steps) == 1).all()
    unmistakable = len(plain[0]) >= 8 or (column == 0 and (years or len(plain[0]) >= 5))
    return bool(ordered and unmistakable and len(plain) >= 0.5 * len(texts))


def dated_rows(grid: Grid, body: Body) -> tuple[np.ndarray, list[int]]:
    """Return the rows that hold data, and those skipped: remarks, footers, repeated headers.

    A row that has numbers but no date is an error, unless it is a labelled summary at the end.
    """
    texts = [as_text(cell) for cell in grid.cells[body.start :, body.column].tolist()]
    is_date = {text: bool(ISO.fullmatch(text) or split_any(text)) for text in set(texts)}
    dated = np.array([is_date[text] for text in texts])
    last = body.start + int(np.flatnonzero(dated)[-1])
    headers = [grid.row(row) for row in range(body.start)]
    skipped = (body.start + np.flatnonzero(~dated)).tolist()
    for row in skipped:
        cells = grid.row(row)
        if cells not in headers and not _is_remark(cells, body.column, footer=row > last):
            raise not_a_date(grid, row, body.column)
    rows = body.start + np.flatnonzero(dated)
    short = rows[grid.lengths[rows] < grid.lengths[rows].max()].tolist()
    events = [row for row in short if any(map(_EVENT.fullmatch, grid.row(row)))]
    return np.setdiff1d(rows, events), sorted(skipped + events)


def _is_remark(cells: list[str], column: int, footer: bool) -> bool:
    filled = [cell for cell in cells if cell]
    if filled[0].startswith(("#", "//")) and not re.match(r"#+$|#[A-Z/0]+[!?]?$", filled[0]):
        return True
    if has_numbers(cells, column):
        label = cells[column] or filled[0]
        return footer and bool(re.match(r"[^\W\d]{3}\D*$|\D{12}|©", numbers.tidy([label])))
    starts_like_data = re.match(r"\d+[-/.]", cells[column]) is not None
    return not starts_like_data and (footer or role(cells[column]) is not Role.DATE)


def not_a_date(grid: Grid, row: int, column: int) -> InputError:
    text = grid.row(row)[column]
    problem = f"'{text}' is not a date" if text else "the date is missing"
    if role(text) is Role.DATE:
        problem = "a second table with other columns begins"
    return InputError(f"{grid.source}, line {grid.lines[row]}: {problem}. Correct or remove it.")
