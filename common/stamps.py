"""Dates as Backtrader's day numbers, and back."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

_DAY_NUMBER_OF_1970 = 719_163
_MILLISECONDS_A_DAY = 86_400_000


def to_date(stamp: float) -> datetime:
    """Return the time of one stamp, to the millisecond."""
    day = datetime.fromordinal(int(stamp))
    within = min(round(stamp % 1 * _MILLISECONDS_A_DAY), _MILLISECONDS_A_DAY - 1)
    return day + timedelta(milliseconds=within) if within else day


def to_dates(stamps: Sequence[float] | np.ndarray, intraday: bool) -> pd.DatetimeIndex:
    """Date daily and longer bars at midnight, and shorter ones to the millisecond."""
    days = np.asarray(stamps, dtype=float) - _DAY_NUMBER_OF_1970
    milliseconds = np.floor(days) * _MILLISECONDS_A_DAY
    if intraday:
        within = np.round(days % 1 * _MILLISECONDS_A_DAY)
        milliseconds += np.minimum(within, _MILLISECONDS_A_DAY - 1)
    ticks = milliseconds.astype(np.int64) * 1_000_000
    return pd.DatetimeIndex(ticks.view("datetime64[ns]"), name="Date")


def to_stamps(dates: pd.DatetimeIndex) -> np.ndarray:
    """Return Backtrader's stamps for naive dates."""
    milliseconds = dates.to_numpy().astype("datetime64[ms]").astype(np.int64)
    return milliseconds / _MILLISECONDS_A_DAY + _DAY_NUMBER_OF_1970
