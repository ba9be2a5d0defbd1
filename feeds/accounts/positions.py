"""What each row of an account is: shares, cash, a total, or something to leave alone."""

import re
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from math import isclose, isnan

import numpy as np

from ...common.errors import InputError
from ..cells import numbers
from ..cells.labelled_columns import Column, Sheet
from .position_tables import Row


class RowKind(Enum):
    SHARES = "shares"
    CASH = "cash"
    TOTAL = "a total"
    DERIVATIVE = "an option, future or other derivative"
    BOND = "a bond, or another security with no ticker"


_TOTAL = re.compile(r"(?i)(account |grand |positions )?totals?:?|summe?|gesamt")
_CASH = re.compile(
    r"(?i)cash( (&|and) (cash investments|money market|cash equivalents))?|[A-Z]{3} cash|\w+\*\*+"
)
_MONEY_FUND = re.compile(r"^[A-Z]{3}XX |(?i:money m(arket|kt)|sweep|settlement fund|FDIC.*deposit)")
_OPTION = re.compile(
    r"^-?[A-Z.]+\d? *\d{6} ?[CP] ?\d|\d.* [\d.$]+ ([CP]|(?i:call|put))\b|^(?i:futures) "
)
_DERIVATIVE = re.compile(
    r"(?i)(.* )?options?|options on .*|futures?|warrants?|forex|opt|fop|fut|war|cfds?|cash"
)
_DEBT = re.compile(r"(?i)bond|bill|fixed income")
_NO_TICKER = re.compile(
    r"[0-9A-Z]\d\d[0-9A-Z]{5}\d|(?i:null|n/a|no number)|-*|.*[A-Z][a-z]{2}\d\d'\d\d.*"
)
_EXCHANGE = re.compile(r" (NASDAQ(\.\w+)?|NYSE|ARCA|AMEX|BATS)$")


@dataclass(eq=False)
class Position:
    """A row with its numbers, which are NaN where it has none."""

    row: Row
    shares: float
    value: float
    price: float

    @property
    def exported(self) -> bool:
        """Whether the row has the detail of a broker's export, which is read by brokers' rules."""
        return not {"description", "kind", "account", "value"}.isdisjoint(self.row.fields)

    @property
    def name(self) -> str:
        return _EXCHANGE.sub("", self.row["asset"])

    @property
    def title(self) -> str:
        names = (self.name if re.search(r"\w", self.name) else "", self.row["description"])
        return " ".join(dict.fromkeys(name for name in names if name not in ("", "--", "null")))

    @property
    def money(self) -> float:
        return self.shares if isnan(self.value) else self.value

    @property
    def share_price(self) -> float:
        """The value of one share. That of the row wins, as it is in the account's own unit."""
        return abs(self.value / self.shares) if self.shares and abs(self.value) > 0 else self.price

    @property
    def says_total(self) -> bool:
        first = next((cell for cell in self.row.cells if cell), "")
        return bool(_TOTAL.fullmatch(self.name) or _TOTAL.fullmatch(first))

    @cached_property
    def kind(self) -> RowKind:
        row, name = self.row, self.name
        if isnan(self.shares) and self.says_total:
            return RowKind.TOTAL
        if self._is_cash():
            return RowKind.CASH
        if _OPTION.search(name) or _DERIVATIVE.fullmatch(row["kind"]):
            return RowKind.DERIVATIVE
        if not self.exported:
            return RowKind.SHARES
        # A bond fund has a ticker, though a user's table may class it with bonds.
        is_debt = _DEBT.search(row["kind"]) and not re.fullmatch(r"[A-Za-z][\w.]{0,7}", name)
        only_described = name == row["description"] and " " in name
        if self.title and (is_debt or only_described or _NO_TICKER.fullmatch(name)):
            return RowKind.BOND
        return RowKind.SHARES

    def _is_cash(self) -> bool:
        at_par = (
            isnan(self.shares)
            or isnan(self.value)
            or isclose(self.shares, self.value, rel_tol=0.01)
        )
        if self.name.casefold() == "cash":
            return at_par or self.name != "CASH" or not self.shares  # CASH is also a ticker.
        if _is_pending(self.row) or _CASH.fullmatch(self.name):
            return True
        described = _MONEY_FUND.search(f"{self.name} {self.row['description']}") is not None
        return (
            self.exported and at_par and (described or self.row["kind"].lower().startswith("cash"))
        )


def read_positions(rows: list[Row], sheet: Sheet) -> list[Position]:
    """Read the numbers of ``rows``. ``sheet`` knows their source and the decimal mark."""
    sheet.lines = np.array([row.line for row in rows])
    shares = Column(
        "shares", np.array([row.floats.get("shares", row["shares"]) for row in rows], object)
    )
    values = Column(
        "value", np.array([row.floats.get("value", _value(row)) for row in rows], object)
    )
    others = Column("", np.array([cell for row in rows for cell in row.cells], object))
    sheet.columns = [shares, values, others]
    if shares.percents().any():
        raise InputError(f"{sheet.source} has percentages where shares belong. Give shares.")
    counts = sheet.values(shares)
    short = [re.fullmatch("(?i)short", row["side"]) is not None for row in rows]
    counts = np.where(short, -np.abs(counts), counts)
    try:
        amounts = sheet.values(values)
    except InputError:  # Only a row with no shares needs its value.
        amounts = sheet.values(Column("value", np.where(np.isnan(counts), values.cells, "")))
    columns = (counts.tolist(), amounts.tolist(), _prices(rows, sheet).tolist())
    return [Position(*fields) for fields in zip(rows, *columns, strict=True)]


def _prices(rows: list[Row], sheet: Sheet) -> np.ndarray:
    cells = np.array([row.floats.get("price", row["price"]) for row in rows], object)
    try:
        return sheet.values(Column("price", cells))
    except InputError:
        sheet.note("its prices cannot be read, and are not compared")
        return np.full(len(rows), np.nan)


def _is_pending(row: Row) -> bool:
    return any(cell.casefold() == "pending activity" for cell in row.cells)


def _value(row: Row) -> str:
    """Fidelity may put the amount of its pending activity under any header."""
    if not row["value"] and _is_pending(row):
        return next(
            (c for c in row.cells if "$" in c and numbers.has_number(numbers.tidy([c]))), ""
        )
    return row["value"]
