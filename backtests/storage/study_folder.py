"""A study's folder, to which each experiment is added as it ends."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...common.errors import InputError
from .describe import versions
from .folder import FORMAT, check_folder, write_json

_HEADER, _LOG, _LOCK = "study.json", "experiments.jsonl", ".lock"
Rows = list[list[Any]]


class Store:
    """The finished experiments, by number: a line of JSON each, or in memory only."""

    def __init__(self, log: Path | None = None) -> None:
        self._log = log
        self.done: dict[int, Rows] = {}
        if log is None or not log.exists():
            return
        whole = 0
        with log.open("rb") as lines:
            for count, line in enumerate(lines, 1):
                if not line.endswith(b"\n"):
                    break  # cut short by a crash: that experiment runs again
                try:
                    entry = json.loads(line)
                    self.done[entry["experiment"]] = entry["rows"]
                except (ValueError, KeyError, TypeError):
                    raise InputError(
                        f"Line {count} of {log} is damaged. Delete it to run that experiment again."
                    ) from None
                whole += len(line)
        os.truncate(log, whole)

    def add(self, number: int, rows: Rows) -> None:
        self.done[number] = rows
        if self._log is not None:
            with self._log.open("ab") as log:
                log.write(json.dumps({"experiment": number, "rows": rows}).encode() + b"\n")
                log.flush()
                os.fsync(log.fileno())


@contextmanager
def open_store(folder: Path | None, identity: Mapping[str, Any]) -> Iterator[Store]:
    """Open a new study, or an earlier one with the same ``identity``, for this process alone."""
    if folder is None:
        yield Store()
        return
    check_folder(folder, overwrite=True)
    header = folder / _HEADER
    folder.mkdir(parents=True, exist_ok=True)
    if not header.exists() and any(not path.name.startswith(".") for path in folder.iterdir()):
        raise InputError(f"{folder} holds other files and no study. Choose another --out.")
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"Another study is running in {folder}.") from None
    try:
        if header.exists():
            _check_same(header, identity)
        else:
            content = {"format": FORMAT, "kind": "study", "settings": identity}
            write_json({**content, "versions": versions()}, header)
        yield Store(folder / _LOG)
    finally:
        lock.release()


def _check_same(header: Path, identity: Mapping[str, Any]) -> None:
    try:
        stored = json.loads(header.read_text(encoding="utf-8"))
        version, settings = stored["format"], dict(stored["settings"])
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{header} is damaged or not a study's. Choose another --out.") from None
    if version != FORMAT:
        raise InputError(f"{header} has format {version}; upgrade meanrisk to continue it.")
    changes = [
        f"{name} ({settings.get(name)} then, {identity.get(name)} now)"
        if name not in ("models", "assets", "data_sha256")
        else name.removesuffix("_sha256")
        for name in {**settings, **identity}
        if settings.get(name) != identity.get(name)
    ]
    if changes:
        raise InputError(
            f"{header.parent} holds a study that differs in: {', '.join(changes)}. Repeat its "
            "settings and data to continue it, or choose another --out."
        )
