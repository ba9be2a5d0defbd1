"""The rows of a long, regular text file, parsed at once by Arrow instead of cell by cell."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..cells.labelled_columns import CodedColumn, Column
from .raw_cells import cleaned

GAPS = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "null", "NULL", "None", "-", "--", ".")
_BLANK = re.compile(rb"\n(?=\r?\n)")
_BARE = re.compile(r"[-/.0-9]*")
_BLOCK = 1 << 24
_TRIES = 4


class Lines:
    """The bytes of a text, addressed by line. The first is 1; blank last ones do not count."""

    def __init__(self, data: bytes) -> None:
        self.data, self._end = data, len(data)
        while self._end and data[self._end - 1] in b"\r\n":
            self._end -= 1
        self.count = data.count(b"\n", 0, self._end) + 1

    def start(self, line: int) -> int:
        if line > self.count / 2:
            at = self._end
            for _ in range(self.count - line + 1):
                at = self.data.rfind(b"\n", 0, at)
            return at + 1
        at = 0
        for _ in range(line - 1):
            at = self.data.find(b"\n", at) + 1
        return at

    def view(self, lines: range) -> memoryview:
        end = self.start(lines.stop) if lines.stop <= self.count else self._end
        return memoryview(self.data)[self.start(lines.start) : end]

    def filled(self, lines: range) -> np.ndarray | range:
        """Return those of ``lines`` that are not empty."""
        line, at, blank = lines.start, self.start(lines.start), []
        for found in _BLANK.finditer(self.data, at, at + len(self.view(lines))):
            line += self.data.count(b"\n", at, found.start() + 1)
            at = found.start() + 1
            blank.append(line - lines.start)
        return np.delete(np.arange(lines.start, lines.stop), blank) if blank else lines


def read_columns(
    body: memoryview, rows: int, separator: str, mark: str, kinds: Sequence[str]
) -> list[Column] | None:
    """Return the unlabelled columns of ``rows`` filled lines of UTF-8, or None if any is odd.

    Each of ``kinds`` is "number", "text" or "empty". A column of numbers that turns out to hold
    anything else is returned as text.
    """
    import pyarrow

    kinds = list(kinds)
    for _ in range(_TRIES):
        try:
            return _gathered(_batches(body, separator, mark, kinds), kinds, rows)
        except pyarrow.ArrowInvalid as error:
            failed = re.match(r"In CSV column #(\d+)", str(error))
            if not failed or kinds[int(failed[1])] != "number":
                return None
            kinds[int(failed[1])] = "text"
    return None


def _batches(body: memoryview, separator: str, mark: str, kinds: list[str]) -> object:
    import pyarrow
    import pyarrow.csv

    csv = pyarrow.csv
    text = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
    types = {"number": pyarrow.float64(), "text": text, "empty": pyarrow.null()}
    columns = {str(at): types[kind] for at, kind in enumerate(kinds)}
    return csv.open_csv(
        pyarrow.BufferReader(pyarrow.py_buffer(body)),
        csv.ReadOptions(
            use_threads=False, block_size=min(len(body) + 1, _BLOCK), column_names=list(columns)
        ),
        csv.ParseOptions(delimiter=separator),
        csv.ConvertOptions(column_types=columns, null_values=GAPS, decimal_point=mark),
    )


def _gathered(batches: Any, kinds: list[str], rows: int) -> list[Column] | None:
    arrays = [np.empty(rows, np.int32 if kind == "text" else float) for kind in kinds]
    texts: dict[int, Any] = {at: {} for at, kind in enumerate(kinds) if kind == "text"}
    top = 0
    for batch in batches:
        if top + len(batch) > rows:
            return None
        for at, (array, cells) in enumerate(zip(arrays, batch.columns, strict=True)):
            if at not in texts:
                array[top : top + len(batch)] = cells.to_numpy(zero_copy_only=False)
                continue
            raw = cells.dictionary.to_numpy(zero_copy_only=False).tolist()
            if len(batch) == rows and _BARE.fullmatch("".join(raw)):  # distinct, and clean already
                texts[at], array[:] = raw, cells.indices.to_numpy()
            else:
                known, found = texts[at], cleaned(raw)
                codes = np.array([known.setdefault(text, len(known)) for text in found])
                array[top : top + len(batch)] = codes[cells.indices.to_numpy()]
        top += len(batch)
    if top < rows or any('"' in "".join(found) for found in texts.values()):
        return None
    return [
        CodedColumn("", list(texts[at]), array) if at in texts else Column("", array)
        for at, array in enumerate(arrays)
    ]
