"""Whoever follows a command while it runs: nobody in Python, the terminal on the command line."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

from ..engine.workers import Progress


class Listener:
    """Shows nothing. ``saves`` tells whether results are written even without ``out``."""

    saves = False

    def say(self, line: str, style: str | None = None) -> None:
        pass

    def progress(self, title: str) -> AbstractContextManager[Progress | None]:
        return nullcontext()


LISTENER: ContextVar[Listener] = ContextVar("listener", default=Listener())  # noqa: B039


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = LISTENER.set(listener)
    try:
        yield
    finally:
        LISTENER.reset(token)
