"""Finding the rows of positions in a user's table or a broker's export."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from ...common.errors import InputError
from ...common.text import fold, words
from ..cells import numbers
from ..cells.vocabulary import Role, rank, role
from ..files.raw_cells import Grid

# For each field, an earlier header is preferred to a later one.
_HEADERS = {
    "shares": words("""
        shares quantity qty units qtyquantity numberofshares sharesheld position stück stücke
        stückzahl anzahl quantité cantidad quantidade quantità aantal ilość количество 数量 holding
        holdings amount"""),
    "value": words("""
        marketvalue mktvalmarketvalue currentvalue totalvalue positionvalue value amount balance
        betrag wert montant valor endingcash"""),
    "price": words("""
        lastprice shareprice closeprice markprice marketprice currentprice price last close kurs
        cours"""),
    "description": words("description investmentname securitydescription fundname"),
    "account": words(
        "accountnumber account clientaccountid accountid fundaccountnumber plannumber"
    ),
    "account name": words("accountname accountalias planname"),
    "kind": words("securitytype assettype assetcategory assetclass sectype"),
    "side": words("side longshort type"),
    "currency": words("currency currencyprimary währung devise"),
    "detail": words("datadiscriminator levelofdetail"),
    "to base": words("fxratetobase"),
}
_TRADES = words("transactiontype buysell tradeid rundate")
_FLEX_FRAME = re.compile(r"[BE]O[FA]( D?[UFI]\d+.*|$)|[BE]OS [A-Z]{4}( .*)?")
_ACCOUNT_TITLE = re.compile(
    r"(?i)positions for (?:account )?(.+?) as of.*|([^:]+(?:\.\.\.|X{3}-?)\d+)"
)
EXAMPLE = "Write a header 'asset,shares', a row for each asset and a row such as 'cash,1000'."


@dataclass(eq=False)
class Row:
    """The text of a position by field, and the line that it is on.

    ``cells`` has all of the row's text, and ``floats`` the fields that a workbook holds as numbers.
    """

    line: int
    fields: dict[str, str]
    cells: list[str] = field(default_factory=list)
    floats: dict[str, float] = field(default_factory=dict)

    def __getitem__(self, name: str) -> str:
        return self.fields.get(name, "")


def holds_positions(grid: Grid) -> bool:
    rows = range(min(len(grid.cells), 100))
    return _is_statement(grid) or any(_columns(grid.row(row)) for row in rows)


def position_rows(grid: Grid) -> list[Row]:
    """Return the rows of every table of positions. Tables of trades are passed over."""
    rows = _statement(grid) if _is_statement(grid) else _tables(grid, range(len(grid.cells)))
    if not any("shares" in row.fields for row in rows):  # A cash report alone proves nothing.
        raise InputError(f"{grid.source} has no rows of positions under a header. {EXAMPLE}")
    return rows


def _tables(grid: Grid, numbered: Iterable[int]) -> list[Row]:
    rows, header, columns, account = [], [], {}, ""
    for number in numbered:
        cells, line = grid.row(number), int(grid.lines[number])
        filled = [cell for cell in cells if cell]
        title = _ACCOUNT_TITLE.fullmatch(" ".join(filled)) if len(filled) < 3 else None
        if title:
            account = title[1] or title[2]
        elif (found := _columns(cells)) or _heads_another_table(filled):
            signs = _TRADES + (("tradedate",) if rows and cells != header else ())
            trades = any(fold(cell) in signs for cell in cells)
            header, columns = cells, {} if trades else found or _cash_columns(cells)
            if not columns:
                grid.notes.append(f"the table at line {line} holds no positions and is skipped")
        elif columns and not _is_remark(filled):
            if any(cells[max(at for at, label in enumerate(header) if label) + 1 :]):
                raise InputError(
                    f"{grid.source}, line {line}: the row has more cells than the header has "
                    "names. Quote numbers that contain a comma."
                )
            fields = {"account": account} if account else {}
            fields |= {"asset": "cash"} | {name: cells[at] for name, at in columns.items()}
            raw = grid.cells[number].tolist()
            floats = {name: raw[at] for name, at in columns.items() if isinstance(raw[at], float)}
            rows.append(Row(line, fields, [cell for cell in raw if isinstance(cell, str)], floats))
    return rows


def _known(cells: list[str]) -> dict[str, int]:
    labels, found = [fold(cell) for cell in cells], {}
    for name, known in _HEADERS.items():
        places = (labels.index(word) for word in known if word in labels)
        if (at := next((at for at in places if at not in found.values()), None)) is not None:
            found[name] = at
    return found


def _columns(cells: list[str]) -> dict[str, int]:
    """Return the place of each field, if ``cells`` head a table of assets and shares."""
    found = _known(cells)
    names = [(rank(text), at) for at, text in enumerate(cells) if role(text) is Role.ASSET]
    names += [(99, at) for at, text in enumerate(cells) if fold(text) == "financialinstrument"]
    if not names and found.get("shares") == 1 and not cells[0]:
        names = [(0, 0)]
    if "shares" not in found or not (names or {"account", "description", "value"} <= set(found)):
        return {}
    return found | {"asset": min(names)[1] if names else found["description"]}


def _cash_columns(cells: list[str]) -> dict[str, int]:
    """Read the cash report of a Flex query at Interactive Brokers."""
    labels = [fold(cell) for cell in cells]
    return _known(cells) | {"value": labels.index("endingcash")} if "endingcash" in labels else {}


def _heads_another_table(filled: list[str]) -> bool:
    known = [c for c in filled if role(c) or any(fold(c) in names for names in _HEADERS.values())]
    return len(known) > 1 and len(filled) > 2 and not numbers.has_number(numbers.tidy(filled))


def _is_remark(filled: list[str]) -> bool:
    """Recognise comments, sentences, and the records that frame a Flex query's sections."""
    first, text = filled[0], " ".join(filled)
    framing = _FLEX_FRAME.fullmatch(text) is not None
    prose = len(filled) == 1 and (":" in first or len(first.split()) > 2)
    prose |= len(first.split()) > 6 and not numbers.has_number(numbers.tidy(filled))
    comment = text.startswith(("#", "```")) and not numbers.ANY_ERROR.fullmatch(first)
    return framing or prose or comment


def _is_statement(grid: Grid) -> bool:
    return bool((grid.cells[:10, 1:2] == "Header").any() and (grid.cells[:, 1:2] == "Data").any())


def _statement(grid: Grid) -> list[Row]:
    """Read an activity statement of Interactive Brokers, whose rows begin with their section."""
    rows, account, base, positions = [], "", "", []
    accounts: list[tuple[int, str]] = [(0, "")]
    cash: dict[tuple[str, str], Row] = {}
    for number in range(len(grid.cells)):
        cells, line = [*grid.row(number), "", ""], int(grid.lines[number])
        section, kind, label = fold(cells[0]), cells[1], fold(cells[2])
        if section.endswith("openpositions") and kind in ("Header", "Data"):
            positions.append(number)
        elif (section, label) == ("accountinformation", "account"):
            accounts.append((line, account := cells[3]))
        elif (section, label) == ("accountinformation", "basecurrency"):
            base = cells[3]
        elif (section, kind, label) == ("cashreport", "Data", "endingcash"):
            fields = {"asset": "cash", "account": account, "currency": cells[3], "value": cells[4]}
            cash[account, cells[3]] = Row(line, fields)
    for row in [*_tables(grid, positions), *cash.values()]:
        row.fields.setdefault("account", max(a for a in accounts if a[0] < row.line)[1])
        row.fields["base"] = base
        rows.append(row)
    return rows
