"""Dates as people give them in Python, flags and TOML. Those in files are read by ``feeds``."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from .errors import InputError
from .settings import Day
from .units import number


def as_date(value: Day, name: str, end: bool = False) -> pd.Timestamp:
    """Read a date. With ``end``, a year or a month stands for its last day."""
    try:
        text = str(value).strip()
        if end and re.fullmatch(r"\d{4}(-\d\d?)?", text):
            value = pd.Period(text).end_time.date()  # pyright: ignore[reportAttributeAccessIssue]
        stamp = pd.Timestamp(text if isinstance(value, int | float | np.number) else value)
        if not isinstance(stamp, pd.Timestamp):
            raise ValueError(value)
        return stamp.tz_localize(None).as_unit("ns")
    except (ValueError, TypeError):
        raise not_a_date(value, name) from None


def not_a_date(value: object, name: str) -> InputError:
    return InputError(f"{name}: '{value}' is not a date. Write it like 2019-06-28.")


def as_dates(index: pd.Index, what: str) -> pd.DatetimeIndex:
    """Read the index of ``what`` as naive dates."""
    try:
        dates = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601")).tz_localize(None)
        if index.dtype.kind in "iuf" or dates.hasnans:
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(f"{what} must be indexed by dates, like 2020-01-31.") from None
    return dates


def read_deposit(deposit: object) -> float | pd.Series:
    """Return an amount, or amounts by sorted, naive date."""
    if not isinstance(deposit, pd.Series | Mapping):
        return number(deposit, "deposit")
    amounts = pd.Series(deposit)
    values = pd.to_numeric(amounts, errors="coerce").to_numpy(dtype=float)
    if not np.isfinite(values).all():
        raise InputError("Each deposit needs a date and a finite amount.")
    return pd.Series(values, as_dates(amounts.index, "Deposits")).sort_index(kind="stable")
