"""Result folders that are whole or absent, and that spare whatever was there."""

import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from ...analyzers.files import write_csv, write_text
from ...common.errors import InputError
from ...common.notices import Notice
from ...common.settings import FilePath
from .describe import versions

FORMAT = 1
MANIFEST = "run.json"


def check_folder(folder: FilePath, overwrite: bool = False) -> None:
    """Raise unless results can be written to ``folder`` without destroying anything unasked."""
    folder = Path(folder).expanduser()
    try:
        nearest = next(path for path in (folder, *folder.absolute().parents) if path.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"Cannot write to {folder}: {nearest} is not a writable folder.")
        if not overwrite and folder.exists() and any(folder.iterdir()):
            raise InputError(
                f"{folder} is not empty. Choose another --out, or pass --overwrite to replace the "
                "results in it."
            )
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from error


def unused_folder(name: str) -> Path:
    """Return ``name``, or the first of ``name-2``, ``name-3`` and so on that does not exist."""
    folder, number = Path(name), 1
    while folder.exists():
        number += 1
        folder = Path(f"{name}-{number}")
    return folder


def notice_table(notices: Iterable[tuple[str, Notice]]) -> pd.DataFrame:
    """Return a row for each pair of a model's label and a notice."""
    rows = [(label, notice.date, notice.kind, notice.message) for label, notice in notices]
    return pd.DataFrame(rows, columns=pd.Index(["model", "date", "kind", "message"]))


def run_facts(settings: Mapping[str, object], sources: Sequence[str]) -> dict[str, object]:
    """Return what ``run.json`` says of a run."""
    others = dict(settings)
    data = others.pop("data_sha256", None)
    return {
        "seed": others.get("seed"),
        "data_sha256": data,
        "sources": list(sources),
        "settings": others,
    }


def write_tables(owner: object, folder: Path, *names: str) -> None:
    """Write some of an object's tables, each to a file of its name."""
    for name in names:
        write_csv(getattr(owner, name), folder / f"{name}.csv")


def write_json(content: Mapping[str, object], path: Path) -> None:
    write_text(json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n", path)


@contextmanager
def result_folder(
    folder: FilePath, kind: str, facts: Mapping[str, object], overwrite: bool = False
) -> Iterator[Path]:
    """Give a hidden folder to write in, and move its files to ``folder`` if all goes well.

    ``run.json`` is added, with ``facts``, the format version and the list of files. With
    ``overwrite``, the files that an earlier ``run.json`` lists go, and so do files of the same
    names as ours; all others stay.
    """
    folder = Path(folder).expanduser()
    check_folder(folder, overwrite)
    home = folder if folder.exists() else folder.absolute().parent
    draft = home / f".meanrisk-{uuid.uuid4().hex[:12]}"
    try:
        draft.mkdir(parents=True)
        yield draft
        files = sorted(p.relative_to(draft).as_posix() for p in draft.rglob("*") if p.is_file())
        manifest = {"format": FORMAT, "kind": kind, **facts, "versions": versions(), "files": files}
        write_json(manifest, draft / MANIFEST)
        if folder.exists():
            _move_into(folder, draft, files, overwrite)
        else:
            draft.rename(folder)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from error
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _move_into(folder: Path, draft: Path, files: list[str], overwrite: bool) -> None:
    """Swap files by renaming, and put the earlier ones back if any step fails."""
    if not overwrite and any(path != draft for path in folder.iterdir()):
        raise InputError(f"{folder} has been filled in the meantime. Choose another --out.")
    earlier = dict.fromkeys([MANIFEST, *_listed_files(folder), *files])
    moves = [(folder / name, draft / ".earlier" / name) for name in earlier]
    moves = [(old, new) for old, new in moves if old.is_file()]
    moves += [(draft / name, folder / name) for name in (*files, MANIFEST)]
    done = []
    try:
        for old, new in moves:
            new.parent.mkdir(parents=True, exist_ok=True)
            old.rename(new)
            done.append((old, new))
    except BaseException:
        for old, new in reversed(done):
            new.rename(old)
        raise


def _listed_files(folder: Path) -> list[str]:
    try:
        names = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))["files"]
        inside = [n for n in names if not Path(n).is_absolute() and ".." not in Path(n).parts]
        return [n for n in inside if (folder / n).resolve().is_relative_to(folder.resolve())]
    except (OSError, ValueError, KeyError, TypeError):
        return []
