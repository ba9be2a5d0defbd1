"""What a user may state about a file instead of leaving it to be inferred."""

import codecs
from dataclasses import dataclass

from ..common.errors import InputError, unknown

DATE_ORDERS = ("dmy", "mdy", "ymd")
UNITS = ("fraction", "percent")
_DIVIDENDS = ("add", "included")


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. None means: infer it, and refuse the file if it is ambiguous.

    ``date_order`` is "dmy", "mdy" or "ymd"; ``decimal`` is "." or ","; ``encoding`` is a Python
    codec name; ``column`` names the price column; ``sheet`` names a sheet of a workbook, or a
    table in one of Kenneth French's files. ``returns`` is "fraction" or "percent" if the file holds
    returns. ``dividends`` is "add" if the closes lack those in a dividend column, else "included".
    """

    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    column: str | None = None
    sheet: str | None = None
    returns: str | None = None
    dividends: str | None = None

    def __post_init__(self) -> None:
        if self.date_order not in (None, *DATE_ORDERS):
            raise unknown("--date-order", self.date_order, DATE_ORDERS)
        if self.returns not in (None, *UNITS):
            raise unknown("--returns", self.returns, UNITS)
        if self.dividends not in (None, *_DIVIDENDS):
            raise unknown("--dividends", self.dividends, _DIVIDENDS)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '.' or ',', not '{self.decimal}'.")
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise InputError(
                    f"Unknown --encoding '{self.encoding}'. Usual ones are utf-8, utf-16, cp1252, "
                    "cp1250, cp1251, shift_jis and gb18030."
                ) from None
