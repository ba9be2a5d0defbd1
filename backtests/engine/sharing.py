"""A few items of unknown length: this process starts on them, and workers join if they last.

A worker spends seconds on its imports, which is more than many whole runs take.
"""

import pickle
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import loky

from ...common.errors import InputError, MeanRiskError
from .workers import WORKER_DIED, Done, Item, Shared, call, local_pool, one_thread, pack, run_each

_GRACE = 2.0  # seconds of work before any worker is started


def share_out(
    function: Callable[[Shared, Item], Done],
    shared: Shared,
    items: Iterable[Item],
    workers: int | None,
) -> Iterator[Done]:
    """Yield ``function(shared, item)`` for each item, in any order, as ``run_each`` does.

    A stated number of ``workers`` is started at once.
    """
    waiting, job = deque(items), None
    count = min(loky.cpu_count(), len(waiting)) - 1
    if workers is None and count > 0:
        with suppress(InputError):  # what cannot be pickled runs here
            job = pack(function, shared)
    if job is None:
        yield from run_each(function, shared, waiting, 1 if workers is None else workers)
        return
    helpers = _Helpers(job, waiting, count)
    try:
        with one_thread():
            while mine := helpers.take():
                yield function(shared, *mine)
        yield from (future.result() for future in helpers.taken)
    except loky.BrokenProcessPool as error:
        raise MeanRiskError(WORKER_DIED) from error
    finally:
        helpers.dismiss()


class _Helpers:
    """Workers that start after a while. Each takes an item when it is ready, or has done one."""

    def __init__(self, job: bytes, waiting: deque[Any], count: int) -> None:
        self.taken: list[Future[Any]] = []
        self._job, self._waiting, self._lock = job, waiting, threading.RLock()
        self._pool: Any = None
        self._starting: list[Future[Any]] = []
        self._timer = threading.Timer(_GRACE, self._start, [count])
        self._timer.start()

    def take(self) -> list[Any]:
        """Return the next item in a list, which is empty at the end."""
        with self._lock:
            return [self._waiting.popleft()] if self._waiting else []

    def dismiss(self) -> None:
        with self._lock:
            self._waiting.clear()
        self._timer.cancel()
        self._timer.join()
        if not all(future.done() for future in (*self._starting, *self.taken)):
            self._pool.shutdown(wait=True, kill_workers=True)

    def _start(self, most: int) -> None:
        if count := min(most, len(self._waiting)):
            self._pool = local_pool(count)
            self._starting = [self._pool.submit(_load, self._job) for _ in range(count)]
            for future in self._starting:
                future.add_done_callback(self._feed)

    def _feed(self, last: Future[Any]) -> None:
        with self._lock:
            if self._waiting and not last.cancelled() and last.exception() is None:
                # Should the pool have broken, the item stays for this process.
                self.taken.append(self._pool.submit(call, self._job, self._waiting[0]))
                self._waiting.popleft()
                self.taken[-1].add_done_callback(self._feed)


def _load(job: bytes) -> None:
    pickle.loads(job)
