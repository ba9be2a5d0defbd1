"""Writing files whose names and cells may hold users' text."""

import hashlib
import os
import re
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from ..common.errors import InputError

_LONGEST_NAME = 60
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r\n]")


def safe_file_name(text: str, taken: Iterable[str] = ()) -> str:
    """Return a file name, without extension, that is valid everywhere and stays in its folder.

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
    """Write a table as UTF-8 with ``\\n`` line ends and numbers that read back exactly.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. The index is written
    unless it is a mere unnamed row number. NaN is an empty cell.
    """
    numbered = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    table = frame.copy() if numbered else frame.reset_index(allow_duplicates=True)
    for place, kind in enumerate(table.dtypes):
        if kind.kind not in "biufmM":
            table.isetitem(place, table.iloc[:, place].astype(object).map(_as_text))
    table.columns = pd.Index([_as_text(name) for name in table.columns])
    # The writer quotes a cell for the characters of its line end only, so it is given both.
    quoted = table.to_csv(index=False, lineterminator="\r\n").split('"')
    quoted[::2] = [part.replace("\r\n", "\n") for part in quoted[::2]]
    write_text('"'.join(quoted), path)


def write_text(text: str, path: str | os.PathLike[str]) -> None:
    """Write UTF-8 text so that the file is either whole or left as it was."""
    target = Path(path)
    draft = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(text.encode(errors="replace"))
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror}. Choose another path."
        ) from error


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell
