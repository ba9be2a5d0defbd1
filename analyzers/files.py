"""Writing files whose names and cells may hold users' text."""

import hashlib
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..common.errors import InputError

_LONGEST_NAME = 60
_CELLS_AT_ONCE = 50_000  # so that each block reuses the memory of the last
_QUOTED = re.compile(r'[",\r\n]')
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r\n]")


def safe_file_name(text: str, taken: Iterable[str] = ()) -> str:
    """Return ``text`` as a file name that is valid everywhere and stays in its folder.

    Letters, digits, ``-``, ``_`` and inner dots are kept. The result differs from every name in
    ``taken`` even on a disk that ignores case.
    """
    name = re.sub(r"[^\w.-]+", "_", str(text)).strip("._-") or "unnamed"
    if len(name.encode()) > _LONGEST_NAME:
        digest = hashlib.sha256(name.encode()).hexdigest()[:8]
        name = f"{name.encode()[: _LONGEST_NAME - 9].decode(errors='ignore')}-{digest}"
    if _WINDOWS_DEVICES.match(name):
        name = f"_{name}"
    used = {other.casefold() for other in taken}
    candidate, number = name, 1
    while candidate.casefold() in used:
        number += 1
        candidate = f"{name}-{number}"
    return candidate


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a ``frame`` to ``path`` as UTF-8, with numbers that read back exactly.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. The index is written
    unless it is a mere unnamed row number. NaN is an empty cell.
    """
    numbered = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    table = frame if numbered else frame.reset_index(allow_duplicates=True)
    levels = (table.columns.get_level_values(level) for level in range(table.columns.nlevels))
    header = "".join(",".join(map(_cell, names)) + "\n" for names in levels)
    _write(chain([header.encode(errors="replace")], _lines(table)), path)


def unescaped(cell: str) -> str:
    """Return the text of a ``cell`` without the apostrophe that ``write_csv`` may have added."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell[1:]) else cell


def write_text(text: str, path: str | os.PathLike[str]) -> None:
    """Write UTF-8 text so that the file is either whole or left as it was."""
    _write([text.encode(errors="replace")], path)


def _write(pieces: Iterable[Any], path: str | os.PathLike[str]) -> None:
    target = Path(path)
    draft = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.writelines(pieces)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror}. Choose another path."
        ) from error


def _lines(table: pd.DataFrame) -> Iterator[Any]:
    """Yield the rows in blocks of bytes, spelt and joined by Arrow, which is ten times as fast.

    Each cell is looked up in a pool: an empty cell, a zero, each distinct text, then the numbers.
    """
    import pyarrow as pa
    import pyarrow.compute

    compute: Any = pyarrow.compute
    floats, width = (table.dtypes == np.float64).to_numpy(), table.shape[1]
    texts, codes = ['""' if width == 1 else "", "0.0"], {}
    for place in np.flatnonzero(~floats).tolist():
        found, distinct = _distinct(table.iloc[:, place])
        codes[place] = np.where(found < 0, 0, found + len(texts))
        texts += distinct
    known = pa.array([text.encode(errors="replace").decode() for text in texts], pa.string())
    step = max(1, max(_CELLS_AT_ONCE, len(texts)) // max(width, 1))
    for first in range(0, len(table), step):
        values = table.iloc[first : first + step, floats].to_numpy(dtype=float)
        spelt = (values != 0) & ~np.isnan(values)
        cells = np.empty((len(values), width), dtype=np.int64)
        cells[:, floats] = np.where(
            spelt, len(known) - 1 + spelt.cumsum().reshape(spelt.shape), values == 0
        )
        for place, code in codes.items():
            cells[:, place] = code[first : first + step]
        numbers = values[spelt]
        words = pa.array(numbers).cast(pa.string())
        if (whole := numbers == np.round(numbers)).any():  # 1.0 must read back as a float
            mended = compute.replace_substring_regex(
                words.filter(mask := pa.array(whole)), r"^-?\d+$", r"\0.0"
            )
            words = compute.replace_with_mask(words, mask, mended)
        pool = pa.concat_arrays([known, words]).take(cells.ravel())
        starts = np.arange(len(cells) + 1, dtype=np.int32) * width
        rows = compute.binary_join(pa.ListArray.from_arrays(starts, pool), ",")
        yield compute.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "\n")[
            0
        ].as_buffer()
        yield b"\n"


def _distinct(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Return each cell's place among the column's distinct texts (-1 if missing), and those."""
    if column.dtype == object and pd.api.types.infer_dtype(column) != "string":
        places = np.where(column.isna(), -1, np.arange(len(column)))  # 1, 1.0 and True differ
        return places, [_cell(value) for value in column]
    places, distinct = pd.factorize(column)
    if column.dtype.kind in "biufmM":
        return places, list(pd.Series(distinct).astype(str))
    return places, [_cell(value) for value in distinct]


def _cell(value: object) -> str:
    text = f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else str(value)
    return '"' + text.replace('"', '""') + '"' if _QUOTED.search(text) else text
