"""One asset's values by date."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.errors import InputError
from ..cells.date_column import show, without_times

_BY_ROW = ("dates", "close", "open", "volume", "dividend", "split")


@dataclass
class Quotes:
    """One asset's rows as a source gave them: in any order, with gaps and repeats.

    ``dividend`` and ``split`` are those that the closes may lack; ``adjusted`` says that closes in
    this layout usually include them. With ``returns``, ``close`` holds simple returns as
    fractions, and ``volume`` the amounts traded.
    """

    asset: str
    source: str
    dates: np.ndarray
    close: np.ndarray
    open: np.ndarray | None = None
    volume: np.ndarray | None = None
    dividend: np.ndarray | None = None
    split: np.ndarray | None = None
    adjusted: bool = False
    returns: bool = False
    currency: str = ""

    def take(self, rows: np.ndarray | slice) -> "Quotes":
        known = [name for name in _BY_ROW if getattr(self, name) is not None]
        return replace(self, **{name: getattr(self, name)[rows] for name in known})


def stacked(parts: Sequence[Quotes]) -> Quotes:
    """Return the rows of all of one asset's ``parts``."""
    if len(parts) == 1:
        return parts[0]
    source = " and ".join(dict.fromkeys(part.source for part in parts))
    if len({part.returns for part in parts}) > 1:
        raise InputError(f"{parts[0].asset} has both prices and returns in {source}. Keep one.")
    arrays = {}
    for name in _BY_ROW:
        pieces = [(getattr(part, name), len(part.close)) for part in parts]
        if any(piece is not None for piece, _ in pieces):
            arrays[name] = np.concatenate(
                [np.full(n, np.nan) if p is None else p for p, n in pieces]
            )
    currency = "/".join(dict.fromkeys(part.currency for part in parts if part.currency))
    adjusted = any(part.adjusted for part in parts)
    return replace(parts[0], source=source, adjusted=adjusted, currency=currency, **arrays)


def ordered(quotes: Quotes) -> Quotes:
    """Drop the gaps, sort by date and merge repeats. A date with two values is an error."""
    if (gaps := np.isnan(quotes.close)).any():
        rows = np.flatnonzero(~gaps)
        if len(rows) and rows[-1] - rows[0] == len(rows) - 1:
            rows = slice(rows[0], rows[-1] + 1)  # A view: a wide table is not held twice.
        quotes = quotes.take(rows)
    if (dates := without_times(quotes.dates)) is not quotes.dates:
        quotes = replace(quotes, dates=dates)
    if (quotes.dates[1:] > quotes.dates[:-1]).all():
        return quotes
    quotes = quotes.take(np.argsort(quotes.dates, kind="stable"))
    close, repeat = quotes.close, quotes.dates[1:] == quotes.dates[:-1]
    clash = repeat & ~np.isclose(close[1:], close[:-1], rtol=1e-9, atol=0)
    if clash.any():
        at = int(clash.argmax())
        raise InputError(
            f"{quotes.source}: {quotes.asset} has two different values on "
            f"{show(quotes.dates[at])}: {close[at]:.10g} and {close[at + 1]:.10g}. "
            "Remove the wrong one."
        )
    return quotes.take(np.concatenate([[True], ~repeat]))
