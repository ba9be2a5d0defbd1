"""The user's own forecasts, as they were known on each date."""

from dataclasses import dataclass
from typing import Annotated, Any

import pandas as pd

from ...common.errors import InputError
from ...common.kinds import Kind
from ...common.notices import Notice
from ...common.units import Instance
from ..market import Market
from ..parts import Assets, Part


@dataclass(frozen=True, eq=False)
class DatedForecasts(Part):
    """The user's forecasts of per-bar returns, as they were known on each date.

    ``table`` has a column per asset and is indexed by date, or by (date, period) where the
    forecast differs by period. A window gets the latest forecast dated on or before its last bar.
    """

    table: Annotated[pd.DataFrame, Instance(pd.DataFrame, "a DataFrame"), Assets(covers=True)]

    def __call__(self, returns: pd.DataFrame) -> pd.DataFrame:
        dates = pd.DatetimeIndex(self.table.index.get_level_values(0))
        return pd.DataFrame(self.table[dates == self._latest(returns.index)]).sort_index()

    def notices(self, market: Market) -> tuple[Notice, ...]:
        """Remark on a forecast that is more than 100 days older than the ``market``."""
        dates: Any = market.dates
        latest = self._latest(dates)
        if (dates[-1] - latest).days <= 100:
            return ()
        return (Notice(Kind.OLD_FORECAST, f"The latest forecast is from {latest:%Y-%m-%d}."),)

    def _latest(self, window: pd.Index) -> pd.Timestamp:
        if not isinstance(window, pd.DatetimeIndex):
            raise InputError("Dated forecasts need returns that are indexed by date.")
        dates = pd.DatetimeIndex(self.table.index.get_level_values(0))
        known = dates[dates <= window[-1]]
        if len(known) == 0:
            raise InputError(f"No forecast is dated on or before {window[-1]:%Y-%m-%d}.")
        return known.max()
