"""A copy of this process, which gets ready for some work while this one does other work.

A copy need not load the libraries again, as a worker must.
"""

import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing import get_context
from typing import Any, cast

import loky

from .workers import Item, Shared, follow_parent

_inherited: list[Callable[[Any], object]] = []


class Spare:
    """Runs ``prepare`` at once. Where no copy can be made safely, it is not open."""

    def __init__(self, prepare: Callable[[], object]) -> None:
        self._pool: ProcessPoolExecutor | None = None
        if sys.platform == "linux" and loky.cpu_count() > 1 and threading.active_count() == 1:
            with warnings.catch_warnings(action="ignore"):  # of the idle threads of linear algebra
                self._pool = ProcessPoolExecutor(1, get_context("fork"), _lead, (os.getpid(),))
                self._pool.submit(prepare)

    @property
    def is_open(self) -> bool:
        return self._pool is not None and not self._pool._broken

    def start(
        self, function: Callable[[Shared, Item], object], shared: Shared, items: Sequence[Item]
    ) -> Future[None]:
        """Run ``function(shared, item)`` for the first item, and the others on further copies."""
        assert self._pool is not None
        return self._pool.submit(_on_copies, partial(function, shared), items)

    def close(self) -> None:
        """End the copies, whatever they are doing."""
        pool, self._pool = self._pool, None
        if pool is not None:
            for process in list((pool._processes or {}).values()):
                process.kill()
                with suppress(ProcessLookupError):
                    os.killpg(cast(int, process.pid), signal.SIGKILL)
            pool.shutdown()


def _lead(parent: int) -> None:
    os.setpgid(0, 0)
    follow_parent(parent)


def _on_copies(function: Callable[[Item], object], items: Sequence[Item]) -> None:
    _inherited[:] = [function]
    gc.freeze()  # a collection would touch, and so copy, all memory
    count, fork = min(loky.cpu_count(), max(len(items) - 1, 1)), get_context("fork")
    with warnings.catch_warnings(action="ignore"):  # of the thread that follows the parent
        pool = ProcessPoolExecutor(count, fork, follow_parent, (os.getpid(),))
        others = pool.map(_call_inherited, items[1:])
    function(items[0])
    list(others)


def _call_inherited(item: object) -> None:
    _inherited[0](item)
