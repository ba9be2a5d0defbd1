"""A short cut for long files: their ends show the layout, and the rest is read in bulk.

It gives what the careful reader gives, or nothing, and then that reader takes the whole file.
"""

import re

from ..cells.labelled_columns import Column, Sheet
from ..cells.vocabulary import Role, role
from ..files.bulk import GAPS, Lines, read_columns
from ..files.raw_cells import Grid

ASSUMED_POINT = "'.' taken as the decimal mark (--decimal overrides)"


def fill_in_bulk(
    sheet: Sheet, places: list[int], ends: Grid, dates_at: int, text: Lines
) -> Column | None:
    """Extend ``sheet``, read from ``ends``, to all of ``text``, and return its column of dates.

    ``places`` say where in a row the sheet's columns are.
    """
    assert sheet.lines is not None
    lines = range(sheet.lines[0], sheet.lines[-1] + 1)
    proven = {sheet.decimal} if sheet.decimal else sheet.proven
    if 2 * len(lines) < text.count or len(proven) > 1 or ends.separator in (None, " "):
        return None
    mark = next(iter(proven), ".")
    kinds = ["empty"] * int(ends.lengths[ends.lines == lines.start][0])
    if max([*places, dates_at]) >= len(kinds):
        return None
    kinds[dates_at] = "text"
    for at, column in zip(places, sheet.columns, strict=True):
        kinds[at] = "number" if _is_plain(column, mark) else "text"
    filled = text.filled(lines)
    found = read_columns(text.view(lines), len(filled), ends.separator, mark, kinds)
    if found is None or not (proven or _settles_itself(sheet, ends, found)):
        return None
    for at, column in zip(places, sheet.columns, strict=True):
        found[at].label, found[at].asset = column.label, column.asset
    if mark == "," and "number" in kinds:
        sheet.note("decimal comma")
    sheet.columns = [found[at] for at in places]
    sheet.lines = filled
    return found[dates_at]


def _is_plain(column: Column, mark: str) -> bool:
    """Say whether the cells are bare numbers, and not codes such as the ticker 0700."""
    text = "\n".join(cell for cell in column.texts() if cell not in GAPS)
    odd = re.search(rf"[^-+\deE{mark}\n]|(?<![^\n])0\d", text)
    return odd is None and role(column.label) is not Role.ASSET


def _settles_itself(sheet: Sheet, ends: Grid, columns: list[Column]) -> bool:
    """With no proof of the decimal mark at the ends, accept a point that cannot mark thousands."""
    del sheet.proven
    numbers = [column.cells[column.cells > 0] for column in columns if column.typed]
    pointed = [values for values in numbers if (values % 1).any()]
    if not pointed or any((values.round(3) != values).any() for values in pointed):
        return True
    sheet.note(ASSUMED_POINT)
    return ends.separator != ";" and all(v.max() < 300 * v.min() for v in pointed)
