"""The sheets of Excel workbooks."""

import io
import re
import warnings
from collections.abc import Iterator
from datetime import date, time
from typing import Any

from ...common.errors import InputError, unknown
from .raw_cells import Grid, damaged, from_rows


def read_workbook(source: str, data: bytes, wanted: str | None) -> dict[str, Grid]:
    try:
        with warnings.catch_warnings(action="ignore"):
            sheets = dict(_xlsx(data) if data.startswith(b"PK") else _xls(data))
            names = [n for n in sheets if wanted is None or n.casefold() == str(wanted).casefold()]
            if not names:
                raise unknown(f"--sheet of {source}", wanted, sheets)
            return {
                name: from_rows(f"{source}, sheet '{name}'", enumerate(sheets[name], 1), object)
                for name in names
            }
    except InputError:
        raise
    except Exception as error:  # The two libraries share no kind of error for a broken file.
        raise damaged(source, error) from None


def _xlsx(data: bytes) -> Iterator[tuple[str, Iterator[list[Any]]]]:
    import openpyxl

    def rows(sheet: Any) -> Iterator[list[Any]]:
        sheet.reset_dimensions()
        for row in sheet.iter_rows():
            yield [_cell(cell.value, cell.number_format) for cell in row]

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    return ((sheet.title, rows(sheet)) for sheet in book.worksheets)


def _xls(data: bytes) -> Iterator[tuple[str, Iterator[list[Any]]]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _cell(xlrd.xldate_as_datetime(cell.value, book.datemode), None)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _cell(cell.value, style.format_str if style else None)

    def rows(sheet: Any) -> Iterator[list[Any]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    return ((sheet.name, rows(sheet)) for sheet in book.sheets())


def _cell(value: object, style: str | None) -> str | float:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        shown_in_percent = "%" in re.sub(r'"[^"]*"|\\.', "", style or "")
        return f"{value * 100:.14f}%" if shown_in_percent else float(value)
    return "" if value is None else " ".join(str(value).split())
