"""Which assets are priced, listed, members and known. Strategies, studies and checks all ask here.

Bars are Backtrader's numbers of days. Only the ``following`` price of ``Listings.ends`` is ever
from the future.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from .members import Members
from .stamps import to_stamps

DELIST_AFTER = 14.0  # days
LONGEST_HALT = 366.0
_LONG_WEEKEND = 4.0
_NEAR_LEAVING = 7.0


def rhythm(bars: np.ndarray) -> float:
    """Return the usual days between an asset's last few prices; a month if it has had only one."""
    return float(np.median(np.diff(bars[-13:]))) if len(bars) > 1 else 31.0


def patience(usual: float) -> float:
    """Return the days for which an asset of this rhythm is merely closed, and not halted."""
    return max(_LONG_WEEKEND, 1.5 * usual)


class Listings:
    """Follows a table of who has a price on which bar, as its rows come.

    Attributes:
        first, last: The rows of the first and the latest price of each asset's present listing;
            -1 before it has any.
        returns: The number of that listing's own returns.
    """

    def __init__(self, assets: Sequence[Hashable], members: Members | None = None) -> None:
        self.first, self.last = np.full((2, len(assets)), -1)
        self.returns = np.zeros(len(assets), dtype=int)
        self._bars, self._priced = np.empty(0), np.empty((0, len(assets)), dtype=bool)
        self._rhythms: dict[int, tuple[int, float]] = {}
        self._spells = None
        if members is not None:
            places = pd.Index(list(assets)).get_indexer(pd.Index(members.spells["asset"]))
            spells = members.spells[places >= 0]
            days = (to_stamps(pd.DatetimeIndex(spells[side])) for side in ("start", "stop"))
            self._spells = (places[places >= 0], *days)

    def see(self, bars: np.ndarray, priced: np.ndarray) -> None:
        """Take in the rows that are new in the table so far."""
        seen, self._bars, self._priced = len(self._bars), bars, priced
        if seen < len(bars) and self.last.min() == seen - 1 and priced[seen:].all():
            self.first[self.first < 0] = 0
            self.returns += len(bars) - max(seen, 1)
            self.last[:] = len(bars) - 1
            return
        for row in range(seen, len(bars)):
            now = priced[row]
            self.returns += now
            for place in np.flatnonzero(now & (self.last < max(row - 2, 0))).tolist():
                if self.last[place] < 0 or self._was_end(place, row):
                    self.first[place], self.returns[place] = row, 0
            self.last[now] = row

    @property
    def ages(self) -> np.ndarray:
        """The bars since each listing began; -1 before the first."""
        ages = len(self._bars) - 1 - self.first
        ages[self.first < 0] = -1
        return ages

    def members(self, bar: float | None = None) -> np.ndarray:
        """Tell who is in the universe on a ``bar``, by default the latest."""
        flags = np.full(len(self.first), self._spells is None)
        if self._spells is not None:
            places, starts, stops = self._spells
            bar = self._bars[-1] if bar is None else bar
            flags[places[(starts <= bar) & (bar < stops)]] = True
        return flags

    def known(self, lookback: int, min_history: int) -> np.ndarray:
        """Tell who has ``min_history`` returns. Closed days count, if they are under half."""
        ages = self.ages
        enough = np.where(ages >= lookback, min(min_history, 1), min_history / 2)
        return (ages >= min_history) & (self.returns >= enough)

    def halted(self, among: np.ndarray) -> np.ndarray:
        """Tell which of some assets have missed a price that was due by their own rhythm."""
        waited = self._bars[-1] - self._bars[self.last]
        late = among & (self.last >= 0) & (waited > _LONG_WEEKEND)
        for place in np.flatnonzero(late).tolist():
            late[place] = waited[place] > patience(self.rhythm(place))
        return late

    def silent(self, among: np.ndarray, days: float) -> np.ndarray:
        """Tell which of some assets have missed two bars, two of their own, and so many days."""
        waited = self._bars[-1] - self._bars[self.last]
        late = among & (self.last >= 0) & (self.last < len(self._bars) - 2) & (waited > days)
        for place in np.flatnonzero(late).tolist():
            late[place] = waited[place] > 1.9 * self.rhythm(place)
        return late

    def ends(self, place: int, following: float) -> bool:
        """Tell whether a silence ends the listing, given the bar of the ``following`` price."""
        last = self._bars[self.last[place]]
        if following - last > LONGEST_HALT:
            return True
        if self._spells is None:
            return False
        places, _, stops = self._spells
        until = last + max(_NEAR_LEAVING, self.rhythm(place) + 1)
        stops = stops[(places == place) & (stops >= last - _NEAR_LEAVING) & (stops <= until)]
        return any(not self.members(stop)[place] for stop in stops)

    def rhythm(self, place: int) -> float:
        last = int(self.last[place])
        if self._rhythms.get(place, (-1,))[0] != last:
            rows = slice(self.first[place], last + 1)
            self._rhythms[place] = last, rhythm(self._bars[rows][self._priced[rows, place]])
        return self._rhythms[place][1]

    def _was_end(self, place: int, row: int) -> bool:
        waited = self._bars[row - 1] - self._bars[self.last[place]]
        is_long = waited > DELIST_AFTER and waited > 1.9 * self.rhythm(place)
        return bool(is_long) and self.ends(place, self._bars[row])


def ready(
    close: pd.DataFrame, members: Members | None, lookback: int, min_history: int, first: int = 0
) -> np.ndarray:
    """Tell, for each row of ``close`` from ``first`` on, who is priced, a member and known."""
    priced, bars = close.notna().to_numpy(), to_stamps(pd.DatetimeIndex(close.index))
    if members is None and priced.all():
        return priced[first:] & (np.arange(first, len(bars)) >= min_history)[:, None]
    listings, flags = Listings(close.columns.tolist(), members), priced[first:].copy()
    for row, own in enumerate(flags, first):
        listings.see(bars[: row + 1], priced[: row + 1])
        own &= listings.members() & listings.known(lookback, min_history)
    return flags
