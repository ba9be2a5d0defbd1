"""Exports whose rows do not follow their header: DEGIRO's portfolio and Fidelity's statement."""

import re

from ...common.text import fold
from ..cells import numbers
from ..files.raw_cells import Grid
from .position_tables import Row


def irregular_rows(grid: Grid) -> list[Row]:
    """Return the rows of positions of such an export; none if the table is any other."""
    for number in range(min(len(grid.cells), 30)):
        labels = [fold(cell) for cell in grid.row(number)]
        if len(labels) > 5 and labels[0].startswith("prod") and labels[1].endswith("isin"):
            return _degiro(grid, number)
        if labels[:3] == ["symbolcusip", "description", "quantity"] and "endingvalue" in labels:
            return _fidelity(grid, number, labels.index("endingvalue"))
    return []


def _degiro(grid: Grid, header: int) -> list[Row]:
    """In any language: product, ISIN, shares, close, currency and value, the account's value."""
    own = re.search(r"\b[A-Z]{3}$", [cell for cell in grid.row(header) if cell][-1])
    rows = []
    for number in range(header + 1, len(grid.cells)):
        product, isin, shares, price, *local = cells = grid.row(number)
        code, _, value = local[0].partition(" ")  # older exports have both in one cell
        asset = "cash" if not shares and product.upper().startswith("CASH") else isin or product
        fields = {"asset": asset, "description": product, "shares": shares, "price": price}
        fields |= {"value": value or local[1], "currency": code, "base": own[0] if own else ""}
        if value and shares:  # its decimal mark is always a point, so the close is used
            del fields["value"]
        elif value and code == fields["base"]:
            fields["value"] = local[1]
        raw = grid.cells[number].tolist()
        places = {"shares": 2, "price": 3, "value": 5}.items()
        floats = {
            name: raw[at] for name, at in places if name in fields and isinstance(raw[at], float)
        }
        rows.append(Row(int(grid.lines[number]), fields, cells, floats))
    return rows


def _fidelity(grid: Grid, header: int, ending: int) -> list[Row]:
    """Accounts and sections have a row each, and a row of cash may lack its description."""
    rows, account, is_core = [], "", False
    for number in range(header + 1, len(grid.cells)):
        cells = grid.row(number)
        if not any(cells[1:]):
            is_core = fold(cells[0]) == "coreaccount"
            account = cells[0] if re.fullmatch(r"[A-Z]?[\d-]{6,}", cells[0]) else account
        elif not fold(cells[0]).startswith(("subtotal", "total", "symbolcusip")):
            if numbers.has_number(numbers.tidy([cells[1]])):
                cells.insert(1, "")
            fields = dict(zip(("asset", "description", "shares", "price"), cells, strict=False))
            fields |= {"value": cells[ending], "account": account}
            fields |= {"asset": "cash"} if is_core else {}
            rows.append(Row(int(grid.lines[number]), fields, cells))
    return rows
