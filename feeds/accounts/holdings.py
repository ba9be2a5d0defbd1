"""Reading an account's positions, from a user's table or a broker's export."""

import os
from collections import Counter
from math import fsum, isclose, isfinite, isnan
from pathlib import Path

import pandas as pd

from ...common.errors import InputError
from ...common.kinds import Kind
from ...common.notices import Notice
from ...common.settings import FilePath, ReadOptions
from ...common.sizes import MAX_ASSETS, refuse_over
from ...common.text import quoted
from ..cells.labelled_columns import Sheet
from ..files.formats import contents, load
from ..files.raw_cells import Grid, from_rows
from ..table import Holdings
from .irregular_exports import irregular_rows
from .position_tables import EXAMPLE, holds_positions, position_rows
from .positions import Position, RowKind, read_positions
from .scope import currency_of, main_currency, one_account, without_lots


def read_holdings(
    path: FilePath,
    options: ReadOptions | None = None,
    *,
    cash: float | None = None,
    account: str | None = None,
    currency: str | None = None,
) -> Holdings:
    """Read from ``path`` assets and shares with a row named "cash", or a broker's positions.

    ``cash`` replaces the file's. ``account`` chooses among several, by its number or name or a part
    of either. Money-market funds and pending activity are cash. Options, bonds and whatever is in
    another currency are named in ``left_alone``. ``options`` say how the file is written. With a
    ``currency`` that prices are converted to, all shares count, and the cash in that one.

    That other currency is any but the account's own if it holds shares in it, and else any but the
    commonest. Several rows of one ticker are one position. A money-market fund that is no sweep
    must be sold before its cash can be spent.
    """
    if cash is not None and not isfinite(cash):
        raise InputError(f"--cash must be an amount, not {cash}.")
    options = options or ReadOptions()
    grid = _grid(Path(os.path.expanduser(path)), options)
    sheet = Sheet(grid.source, "", [], decimal=options.decimal, over_time=False, notes=grid.notes)
    sheet.customary = "." if grid.separator == "," else None
    rows = without_lots(one_account(irregular_rows(grid) or position_rows(grid), account, sheet))
    if grid.notices and not all(row["asset"].isascii() for row in rows):
        raise InputError(grid.notices[0].message)  # The names may be garbled.
    positions = read_positions(rows, sheet)
    _check_total(positions, sheet)
    shares, money, left = _sorted_out(_without_totals(positions), sheet, currency)
    held, amount = _added_up(shares, sheet), _cash(money, cash, sheet)
    names = tuple(_left_alone(item, why, sheet) for item, why in left if item.money != 0)
    note = "; ".join([f"{len(held)} position(s)", *sheet.notes])
    prices = {item.name: item.share_price for item in shares if item.share_price > 0}
    codes = {item.name: currency_of(item) for item in shares if currency_of(item)}
    notes = (f"{sheet.title}: {note}.",)
    return Holdings(held, amount, names, notes, tuple(sheet.notices), prices, codes)


def _grid(path: Path, options: ReadOptions) -> Grid:
    loaded = load(str(path), contents(path), options)
    if isinstance(loaded, pd.DataFrame):
        frame = loaded.reset_index().astype(object)
        rows = [list(frame.columns), *frame.where(frame.notna(), "").to_numpy().tolist()]
        loaded = {"": from_rows(str(path), enumerate(rows), object)}
    found = {
        name: grid for name, grid in loaded.items() if holds_positions(grid) or irregular_rows(grid)
    }
    if not found:
        raise InputError(f"{path} has no columns of assets and shares. {EXAMPLE}")
    if len(found) > 1:
        raise InputError(f"{path} has positions in {quoted(list(found))}. Choose with --sheet.")
    (grid,) = found.values()
    refuse_over(len(grid.cells), 100 * MAX_ASSETS, f"rows in {path}", "Export only the positions.")
    return grid


def _sorted_out(
    positions: list[Position], sheet: Sheet, converted: str | None
) -> tuple[list[Position], list[Position], list[tuple[Position, str]]]:
    """Return the shares, the cash, and what is left alone with the reason."""
    has_cash = any(item.name in ("cash", "Cash") for item in positions)
    currency, shares, money, left = converted or main_currency(positions, sheet), [], [], []
    for item in positions:
        kind = RowKind.SHARES if has_cash and item.name == "CASH" else item.kind
        if kind not in (RowKind.SHARES, RowKind.CASH):
            left.append((item, kind.value))
        elif currency_of(item) not in ("", currency) and not (converted and kind is RowKind.SHARES):
            left.append((item, f"in {currency_of(item)}, not {currency}"))
        else:
            (money if kind is RowKind.CASH else shares).append(item)
    return shares, money, left


def _check_total(positions: list[Position], sheet: Sheet) -> None:
    totals = [
        item.value
        for item in positions
        if item.row["asset"] in ("Account Total", "Positions Total")
    ]
    values = [item.value for item in positions if item.kind is not RowKind.TOTAL]
    found = fsum(value for value in values if not isnan(value))
    if len(totals) > 1:
        raise InputError(f"{sheet.source} has the totals of several accounts. Export only one.")
    if totals and abs(found - totals[0]) > 1:
        message = (
            f"The rows of {sheet.title} add up to {found:,.2f}, but its total "
            f"is {totals[0]:,.2f}. Check that it lists all that you hold."
        )
        sheet.notices.append(Notice(Kind.TOTAL_DIFFERS, message))


def _without_totals(positions: list[Position]) -> list[Position]:
    """TOTAL may be a company, unless it has no shares or as many as all the others."""
    whole = fsum(item.shares for item in positions if not isnan(item.shares))
    sums = [
        item
        for item in positions
        if item.says_total and isclose(2 * item.shares, whole, rel_tol=1e-5)
    ]
    return [item for item in positions if item.kind is not RowKind.TOTAL and item not in sums]


def _added_up(positions: list[Position], sheet: Sheet) -> dict[str, float]:
    shares: dict[str, float] = {}
    for item in positions:
        where, name = f"{sheet.source}, line {item.row.line}", item.name
        if not name or isnan(item.shares):
            lacks = f"{name} has no number" if name else "the asset's name is missing"
            raise InputError(f"{where}: {lacks}. Complete or remove the row.")
        if name in shares and not item.exported:
            raise InputError(f"{where}: {name} is listed twice. Add its rows up.")
        shares[name] = shares.get(name, 0.0) + item.shares
    refuse_over(len(shares), MAX_ASSETS, f"positions in {sheet.source}", "List fewer.")
    if repeated := [name for name, n in Counter(item.name for item in positions).items() if n > 1]:
        sheet.note(f"the rows of {quoted(repeated)} added up")
    return shares


def _cash(positions: list[Position], stated: float | None, sheet: Sheet) -> float:
    amounts = [
        0.0 if item.row["value"] == "--" and isnan(item.money) else item.money for item in positions
    ]
    if stated is not None:
        replaced = f", in place of the file's {fsum(amounts):,.2f}" if positions else ""
        sheet.note(f"cash {stated:,.2f} as given{replaced}")
        return float(stated)
    if not positions:
        raise InputError(
            f"{sheet.source} has no row named 'cash' in the account's currency. "
            "Add one, or give --cash."
        )
    for item, amount in zip(positions, amounts, strict=True):
        where = f"{sheet.source}, line {item.row.line}"
        if isnan(amount):
            raise InputError(f"{where}: {item.title} has no number. Add it, or give --cash.")
        if item is not positions[0] and not item.exported:
            raise InputError(f"{where}: cash is listed twice. Add its rows up.")
    parts = (
        f"{i.name or i.title or 'pending'} {a:,.2f}"
        for i, a in zip(positions, amounts, strict=True)
    )
    sheet.note(f"cash from {', '.join(parts)}")
    return fsum(amounts)


def _left_alone(item: Position, why: str, sheet: Sheet) -> str:
    title = f"{currency_of(item)} cash" if item.name == "cash" else item.title
    worth = "" if isnan(item.value) else f", worth {item.value:,.2f},"
    message = f"{title}{worth} is {why}. It is not traded, nor counted in the wealth."
    sheet.notices.append(Notice(Kind.LEFT_ALONE, message))
    return title
