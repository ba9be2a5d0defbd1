"""One asset's values by date."""

from dataclasses import dataclass, replace

import numpy as np

from ...common.errors import InputError
from ..cells.date_column import show, without_times


@dataclass
class Quotes:
    """One asset's prices as a source gave them: in any order, with gaps and repeats."""

    asset: str
    source: str
    dates: np.ndarray
    close: np.ndarray
    open: np.ndarray | None = None


def ordered(quotes: Quotes) -> Quotes:
    """Drop the gaps, sort by date and merge repeats. A date with two values is an error."""
    rows = np.flatnonzero(~np.isnan(quotes.close))
    dates = without_times(quotes.dates[rows])
    if not (dates[1:] > dates[:-1]).all():
        order = np.argsort(dates, kind="stable")
        rows, dates = rows[order], dates[order]
        close, repeat = quotes.close[rows], dates[1:] == dates[:-1]
        clash = repeat & ~np.isclose(close[1:], close[:-1], rtol=1e-9, atol=0)
        if clash.any():
            at = int(clash.argmax())
            raise InputError(
                f"{quotes.source}: {quotes.asset} has two different values on {show(dates[at])}: "
                f"{close[at]:.10g} and {close[at + 1]:.10g}. Remove the wrong one."
            )
        first = np.concatenate([[True], ~repeat])
        rows, dates = rows[first], dates[first]
    opens = None if quotes.open is None else quotes.open[rows]
    return replace(quotes, dates=dates, close=quotes.close[rows], open=opens)
