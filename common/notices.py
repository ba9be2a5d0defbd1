"""The record of something that was capped, dropped, rejected or failed."""

from dataclasses import dataclass
from datetime import datetime

from .kinds import Kind


@dataclass(frozen=True)
class Notice:
    """One event that a reader of the results should know about.

    Attributes:
        kind: A short phrase that groups like events: one of ``Kind``, or a user's own.
        message: What happened and, where there is one, the remedy.
        date: When; None for a remark on the whole run.
    """

    kind: str
    message: str
    date: datetime | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", str(self.kind))

    def __str__(self) -> str:
        when = f"{self.date:%Y-%m-%d} " if self.date else ""
        return f"{when}{self.kind}: {self.message}"


def not_used(option: str, reason: str) -> Notice:
    """Return the notice for something that was given and can change nothing."""
    return Notice(Kind.OPTION_NOT_USED, f"{option} has no effect: {reason}.")
