"""Opening files: the format is told from the content, and sizes are checked first."""

import bz2
import gzip
import io
import lzma
import os
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, time
from pathlib import Path
from typing import Any

import pandas as pd

from ...common.errors import InputError, unknown
from ...common.notices import Notice
from ...common.sizes import MAX_ASSETS, MAX_FILE_BYTES, refuse_over
from ..options import ReadOptions
from .encodings import decode
from .raw_cells import Grid, from_rows, from_text, unpacked

FilePath = str | os.PathLike[str]

_SUFFIX = re.compile(r"(?i)(\.(csv|tsv|txt|dat|prn|xls[xm]?|parquet|pq|gz|bz2|xz|zip))+$")
_NOT_DATA = re.compile(r"(?i)\.|~\$|(readme|licen[cs]e|notes)\b")
_PACKERS = ((b"\x1f\x8b", gzip.open), (b"BZh9", bz2.open), (b"\xfd7zXZ", lzma.open))
_TOO_LARGE = "Keep only the assets and dates that you need."


def stem(path: Path) -> str:
    """Return the asset that a file is named after: IBE.MC for IBE.MC.csv.gz."""
    return _SUFFIX.sub("", path.name) or path.name


def list_folder(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return the data files directly in ``folder``, and its other visible entries."""
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"Cannot read the folder {folder}: {error.strerror}.") from None
    files = [
        entry
        for entry in entries
        if _SUFFIX.search(entry.name) and not _NOT_DATA.match(entry.name) and not entry.is_dir()
    ]
    if not files:
        raise InputError(f"The folder {folder} holds no CSV, Excel or Parquet file.")
    refuse_over(len(files), MAX_ASSETS, f"files in {folder}", "Name the files that you need.")
    chosen = set(files)
    return files, [entry for entry in entries if entry not in chosen and entry.name[0] != "."]


def load(path: Path, options: ReadOptions) -> dict[str, Grid] | pd.DataFrame:
    """Return a Parquet file's frame, or else the grid of each sheet ("" for a text file)."""
    source, data = str(path), _read(path)
    try:
        data = _unpack(source, data)
        if data.startswith(b"PAR1"):
            return _parquet(source, data)
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            grids = _workbook(source, data, options.sheet)
        else:
            grids = {"": _text(source, data, options.encoding)}
    except (OSError, EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError) as error:
        raise _damaged(source, error) from None
    grids = {name: unpacked(grid) for name, grid in grids.items() if len(grid.cells)}
    if not grids:
        raise InputError(f"{source} is empty.")
    return grids


def _text(source: str, data: bytes, encoding: str | None) -> Grid:
    text, inferred, doubtful = decode(data, encoding, source)
    grid = from_text(source, text)
    if inferred:
        grid.notes.append(f"encoding taken to be {inferred} (--encoding overrides)")
    if doubtful:
        message = f"The encoding of {source} is unclear, perhaps {inferred}. Give --encoding."
        grid.notices.append(Notice("guessed encoding", message))
    return grid


def _read(path: Path) -> bytes:
    try:
        refuse_over(path.stat().st_size, MAX_FILE_BYTES, f"bytes in {path}", _TOO_LARGE)
        with path.open("rb") as stream:
            return _bounded(str(path), stream)
    except FileNotFoundError:
        raise InputError(f"No such file: {path}. Check the name and the folder.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def _bounded(source: str, stream: Any) -> bytes:
    pieces, size = [], 0
    while piece := stream.read(1 << 22):
        size += len(piece)
        refuse_over(size, MAX_FILE_BYTES, f"bytes or more in {source}", _TOO_LARGE)
        pieces.append(piece)
    return b"".join(pieces)


def _unpack(source: str, data: bytes) -> bytes:
    for mark, opener in _PACKERS:
        if data.startswith(mark):
            return _bounded(source, opener(io.BytesIO(data)))
    if not data.startswith(b"PK\x03\x04"):
        return data
    archive = zipfile.ZipFile(io.BytesIO(data))
    size = sum(member.file_size for member in archive.infolist())
    refuse_over(size, MAX_FILE_BYTES, f"unpacked bytes in {source}", _TOO_LARGE)
    names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
    if "xl/workbook.xml" in names:
        return data
    if len(names) != 1 or archive.getinfo(names[0]).flag_bits & 1:
        raise InputError(
            f"{source} is neither an Excel workbook nor an open archive of one file. "
            "Unpack it and give the folder, or save it as CSV or XLSX."
        )
    return archive.read(names[0])


def _damaged(source: str, error: Exception) -> InputError:
    return InputError(f"{source} is damaged, cut short or locked ({error}). Export it again.")


def _parquet(source: str, data: bytes) -> pd.DataFrame:
    import pyarrow
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        size = 8 * file.metadata.num_rows * file.metadata.num_columns
        refuse_over(size, MAX_FILE_BYTES, f"unpacked bytes in {source}", _TOO_LARGE)
        return file.read().to_pandas()
    except pyarrow.ArrowException as error:
        raise _damaged(source, error) from None


def _workbook(source: str, data: bytes, wanted: str | None) -> dict[str, Grid]:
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
        raise _damaged(source, error) from None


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


def _cell(value: Any, style: str | None) -> str | float:
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        shown_in_percent = "%" in re.sub(r'"[^"]*"|\\.', "", style or "")
        return f"{value * 100:.14f}%" if shown_in_percent else float(value)
    return "" if value is None else " ".join(str(value).split())
