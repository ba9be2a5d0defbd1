"""Reading a file of current positions."""

import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...common.errors import InputError
from ...common.sizes import MAX_ASSETS, refuse_over
from ..cells.labelled_columns import Column, Sheet, listed
from ..cells.vocabulary import Role, fold, rank, role, words
from ..files.formats import FilePath, load
from ..files.raw_cells import Grid, from_rows
from ..options import ReadOptions
from ..table import Holdings

_SHARES = words("""
    shares quantity qty units qtyquantity numberofshares sharesheld position stück stücke stückzahl
    anzahl quantité cantidad quantidade quantità aantal ilość количество 数量 holding holdings""")
_VALUES = words("amount value marketvalue currentvalue balance betrag wert montant valor")
_TOTAL = re.compile(r"(?i)(account |grand )?totals?:?|summe?|gesamt")
_EXAMPLE = "Write a header 'asset,shares', a row for each asset and a row such as 'cash,1000'."


def read_holdings(path: FilePath, options: ReadOptions | None = None) -> Holdings:
    """Read a column of assets and one of shares. The row named "cash" has the amount of cash."""
    sheet, names, quantities = _columns(Path(os.path.expanduser(path)), options or ReadOptions())
    refuse_over(len(names.cells) - 1, MAX_ASSETS, f"positions in {path}", "List fewer.")
    assets, amounts = names.texts(), sheet.values(quantities).copy()
    if quantities.percents().any():
        raise InputError(f"{path} has percentages under '{quantities.label}'. Give shares.")
    cash = _cash_row(sheet, assets)
    values = [c for c in sheet.columns if fold(c.label) in _VALUES and c is not quantities]
    if np.isnan(amounts[cash]) and values:
        amounts[cash] = sheet.values(values[0])[cash]
    shares = {}
    for row, (asset, amount) in enumerate(zip(assets, amounts.tolist(), strict=True)):
        if not asset or np.isnan(amount):
            lacks = f"{asset} has no number" if asset else "the asset's name is missing"
            raise InputError(f"{sheet.where(row)}: {lacks}. Complete or remove the row.")
        if asset in shares:
            raise InputError(f"{sheet.where(row)}: {asset} is listed twice. Add its rows up.")
        is_sum = _TOTAL.fullmatch(asset) and np.isclose(2 * amount, np.nansum(amounts))
        if row != cash and not is_sum:
            shares[asset] = amount
    return Holdings(shares, float(amounts[cash]))


def _cash_row(sheet: Sheet, assets: list[str]) -> int:
    rows = [row for row, asset in enumerate(assets) if asset.casefold() == "cash"]
    if sorted(assets[row] for row in rows) in (["CASH", "cash"], ["CASH", "Cash"]):
        rows = [row for row in rows if assets[row] != "CASH"]  # That one is a stock's ticker.
    if len(rows) > 1:
        raise InputError(f"{sheet.where(rows[1])}: cash is listed twice. Add its rows up.")
    if not rows:
        raise InputError(f"{sheet.source} has no row named 'cash'. Add one, even if it is 0.")
    return rows[0]


def _columns(path: Path, options: ReadOptions) -> tuple[Sheet, Column, Column]:
    loaded = load(path, options)
    if isinstance(loaded, pd.DataFrame):
        frame = loaded.reset_index().astype(object)
        rows = [list(frame.columns), *frame.where(frame.notna(), "").to_numpy().tolist()]
        loaded = {"": from_rows(str(path), enumerate(rows), object)}
    found = {name: (grid, at) for name, grid in loaded.items() if (at := _header(grid))}
    if not found:
        raise InputError(f"{path} has no columns of assets and shares. {_EXAMPLE}")
    if len(found) > 1:
        raise InputError(f"{path} has positions in {listed(list(found))}. Choose with --sheet.")
    ((grid, (top, names, quantities)),) = found.values()
    if grid.notices:
        raise InputError(grid.notices[0].message)
    labels = grid.row(top)
    rows = [r for r in range(top + 1, len(grid.cells)) if _is_position(grid, r, labels, quantities)]
    if not rows:
        raise InputError(f"{path} has no rows under its header. {_EXAMPLE}")
    columns = [Column(label, grid.cells[rows, index]) for index, label in enumerate(labels)]
    customary = "." if grid.separator == "," else None
    sheet = Sheet(grid.source, "", columns, grid.lines[rows], options.decimal, customary)
    sheet.over_time = False
    last = max(index for index, label in enumerate(labels) if label)
    if (extra := (grid.cells[rows, last + 1 :] != "").any(axis=1)).any():
        raise InputError(
            f"{sheet.where(int(extra.argmax()))}: the row has more cells than the header has "
            "names. Quote numbers that contain a comma."
        )
    return sheet, columns[names], columns[quantities]


def _header(grid: Grid) -> tuple[int, int, int] | None:
    """Return the header's row, and the columns of assets and of shares."""
    for row in range(min(len(grid.cells), 100)):
        labels = grid.row(row)
        names = [(rank(text), i) for i, text in enumerate(labels) if role(text) is Role.ASSET]
        known = (*_SHARES, "amount")
        shares = [(known.index(fold(t)), i) for i, t in enumerate(labels) if fold(t) in known]
        if shares and not names and min(shares)[1] == 1 and not labels[0]:
            names = [(0, 0)]
        if names and shares:
            return row, min(names)[1], min(shares)[1]
    return None


def _is_position(grid: Grid, row: int, header: list[str], quantities: int) -> bool:
    """Pass over repeated headers, comments, and totals and sentences that have no quantity."""
    cells = grid.row(row)
    first = next(cell for cell in cells if cell)
    if cells == header or first.startswith(("#", "```")):
        return False
    sentence = first == "".join(cells) and (":" in first or len(first.split()) > 2)
    total = _TOTAL.fullmatch(first) is not None
    return not (sentence or (total and cells[quantities] in ("", "--")))
