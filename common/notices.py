"""The record of something that was capped, dropped, rejected or failed."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True)
class Notice:
    """One event that a reader of the results should know about.

    ``kind`` is a short phrase that groups like events, such as "target capped",
    "optimization failed" or "ruin". ``date`` is None for a remark on the whole run.
    """

    kind: str
    message: str
    date: datetime | None = None

    def __str__(self) -> str:
        when = f"{self.date:%Y-%m-%d} " if self.date else ""
        return f"{when}{self.kind}: {self.message}"


def not_used(option: str, reason: str) -> Notice:
    """Return the notice for something that was given and can change nothing."""
    return Notice("option not used", f"{option} has no effect: {reason}.")
