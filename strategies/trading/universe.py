"""Which assets may be held: those with a full window whose prices have not ended."""

from collections.abc import Callable

import numpy as np

from ...common.kinds import Kind
from .history import History
from .journal import Journal

LEAST_COVERAGE = 0.5


class Universe:
    """Follows assets as they list and delist, and records each change."""

    def __init__(self, history: History, journal: Journal, delist_after: float) -> None:
        self._history, self._names, self._note = history, journal.assets, journal.note
        self._delist_after = delist_after
        self._members: np.ndarray | None = None
        self._any_delisted = False
        self.delisted = np.zeros(len(self._names), dtype=bool)

    def members(self, lookback: int) -> np.ndarray:
        """Tell which assets have ``lookback`` returns."""
        coverage = self._history.coverage(lookback)
        members = (coverage >= LEAST_COVERAGE) & ~self.delisted
        if not members.any():
            return members
        before = np.ones_like(members) if self._members is None else self._members
        self._members = members
        # An asset that has not had a price yet is named too: it is among the feeds.
        for place in np.flatnonzero((members != before) & ~self.delisted).tolist():
            name = self._names[place]
            if members[place]:
                self._note(Kind.ASSET_JOINED, f"'{name}' now has a full window.")
            else:
                self._note(
                    Kind.ASSET_LEFT_OUT, f"'{name}' has no full window of {lookback} returns."
                )
        for place in np.flatnonzero(members & (coverage < 1)).tolist():
            message = f"'{self._names[place]}' lacks some dates; windows carry its last close over."
            self._note(Kind.GAPS_FILLED, message, once=True)
        return members

    def delist(self, shares: Callable[[], np.ndarray]) -> np.ndarray | None:
        """Return the assets whose prices count as ended from this bar on, if there are any."""
        history = self._history
        if not self._any_delisted and history.all_quoted:
            return None
        silent = history.silent(self._delist_after)
        ended, self.delisted, self._any_delisted = silent & ~self.delisted, silent, silent.any()
        if not ended.any():
            return None
        held = shares()
        for place in np.flatnonzero(ended).tolist():
            fate = "left out"
            if held[place]:
                fate = f"closed at its last price, {history.closes[place]:.6g}"
            last = history.last_date(place)
            message = f"'{self._names[place]}' has had no price since {last:%Y-%m-%d}; {fate}."
            self._note(Kind.DELISTED, message)
        return ended

    def note_stale(self, shares: np.ndarray) -> None:
        stale = (shares != 0) & ~self._history.quoted & ~self.delisted
        for place in np.flatnonzero(stale).tolist():
            self._note(
                Kind.STALE_VALUE, f"'{self._names[place]}' ends the run at an earlier close."
            )
