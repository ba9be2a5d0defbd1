"""Messages, progress and tables. Users' text is never read as markup."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

from ..common.notices import Notice

_MOST_LINES = 12


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def _plain(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def say(text: str, style: str | None = None) -> None:
    _console().print(_plain(text), style=style, soft_wrap=True)


def complain(text: str) -> None:
    _console(stderr=True).print(f"Error: {_plain(text)}", style="red", soft_wrap=True)


def show_sources(sources: Sequence[str]) -> None:
    for line in sources[:_MOST_LINES]:
        say(line)
    if len(sources) > _MOST_LINES:
        say(f"... and {len(sources) - _MOST_LINES} more sources, listed with the results.")


def show_notices(notices: Iterable[tuple[str, Notice]]) -> None:
    """Print a line for each kind of notice: whose they are, how many, and the first."""
    kinds: dict[str, list[tuple[str, Notice]]] = {}
    for owner, notice in notices:
        kinds.setdefault(notice.kind, []).append((owner, notice))
    for found in kinds.values():
        owners = ", ".join(dict.fromkeys(owner for owner, _ in found if owner))
        more = f" (and {len(found) - 1:,} more)" if len(found) > 1 else ""
        say(f"Warning{f' for {owners}' if owners else ''}: {found[0][1]}{more}", "yellow")


def show_table(headings: Sequence[str], rows: Iterable[Sequence[str]], left: int = 1) -> None:
    """Print a table whose first ``left`` columns are text. No figure is ever cut short."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for place, heading in enumerate(headings):
        table.add_column(heading, justify="left" if place < left else "right", no_wrap=True)
    for row in rows:
        table.add_row(*map(_plain, row))
    console = _console()
    console.width = 10_000
    console.print("", table, "", sep="\n")


def figure(value: float, spec: str) -> str:
    return format(value, spec) if math.isfinite(value) else "undefined"


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[int, int], None]]:
    """Give a function of (done, total). Off a terminal it prints a line for each tenth."""
    console = _console(stderr=True)
    if not console.is_terminal:
        shown = [0]

        def line(done: int, total: int) -> None:
            if 10 * done // total > shown[0]:
                shown[0] = 10 * done // total
                say(f"{title}: {done:,} of {total:,}")

        yield line
        return
    columns = (TextColumn(title), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, speed_estimate_period=600) as bar:
        task = bar.add_task(title, total=None)

        def advance(done: int, total: int) -> None:
            if bar.tasks[0].total is None:  # work done in an earlier run says nothing of the speed
                bar.reset(task, total=total, completed=done)
            bar.update(task, completed=done)

        yield advance
