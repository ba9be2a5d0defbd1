"""Which rows of an export count: those of one account, each once, in one currency."""

import re
from collections import Counter

from ...common.errors import InputError, unknown
from ...common.text import quoted
from ..cells.labelled_columns import Sheet
from .position_tables import Row
from .positions import Position, RowKind


def one_account(rows: list[Row], wanted: str | None, sheet: Sheet) -> list[Row]:
    """Keep one account's rows. A row that names none belongs to the one above it."""
    accounts: dict[str, list[Row]] = {}
    names: dict[str, str] = {}
    key = ""
    for row in rows:
        if row["asset"] or row["description"]:
            key = row["account"] or row["account name"] or key
        accounts.setdefault(key, []).append(row)
        names.setdefault(key, " ".join(dict.fromkeys(filter(None, [key, row["account name"]]))))
    if "" in accounts and len(accounts) == 2:
        accounts, names = {key: rows}, {key: names[key]}
    if wanted is None:
        found = list(accounts)
    else:
        part = str(wanted).casefold()
        found = [
            k for k in accounts if part in (k.casefold(), accounts[k][0]["account name"].casefold())
        ]
        found = found or [key for key in accounts if part in names[key].casefold()]
    if not found:
        if list(accounts) == [""]:
            raise InputError(f"{sheet.source} names no account. Leave out --account.")
        raise unknown("--account", wanted, names.values())
    if len(found) > 1:
        raise InputError(
            f"{sheet.source} holds the accounts {quoted([names[key] for key in found], 30)}. "
            "Choose one with --account."
        )
    if len(accounts) > 1:
        sheet.note(f"one of {len(accounts)} accounts")
    return accounts[found[0]]


def without_lots(rows: list[Row]) -> list[Row]:
    """Interactive Brokers repeats a position lot by lot, and all cash in the base currency."""
    summed = {row["asset"] for row in rows if row["detail"].casefold() == "summary"}
    rows = [row for row in rows if row["detail"].casefold() != "lot" or row["asset"] not in summed]
    in_base = [
        r for r in rows if re.match("(?i)base", r["currency"]) or r["detail"] == "BaseCurrency"
    ]
    apart = any(row["asset"] == "cash" and row not in in_base for row in rows)
    return [row for row in rows if not (apart and row in in_base)]


def currency_of(item: Position) -> str:
    named = re.fullmatch(r"([A-Z]{3}) (?i:cash)", item.name)
    code = named[1] if named else item.row["currency"].upper()
    return code if re.fullmatch("[A-Z]{3}", code) else item.row["base"]


def main_currency(positions: list[Position], sheet: Sheet) -> str:
    """Return the account's own currency if it holds shares in it, and else the commonest."""
    held = [item for item in positions if item.kind is RowKind.SHARES and currency_of(item)]
    counts = Counter(filter(None, map(currency_of, held or positions)))
    bases = [
        currency_of(item) if item.row["to base"] == "1" else item.row["base"] for item in positions
    ]
    currency = next(
        (base for base in bases if base in counts), max(counts, key=counts.__getitem__, default="")
    )
    if currency:
        sheet.note(f"in {currency}")
    return currency
