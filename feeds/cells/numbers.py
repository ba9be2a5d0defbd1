"""Numbers as people write them: 1,234.5, 1.234,5, $ 12, (3), 4% and many ways of "none".

A column is worked on as one string with a cell a line, which is far faster than cell by cell.

The decimal mark comes from any number that can be read only one way. Failing that, it is a comma in
a semicolon file, and otherwise a point unless the day comes first. A spreadsheet's error is missing
among prices, with a notice unless it is #N/A, and refused among weights, deposits and forecasts.
"""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

# What a spreadsheet shows where a formula fails. Vendors also write the first for a holiday.
_ABSENT, _FAILED = r"#(?:n/a.*|na|nv|n/d|n/b)", r"#(?:null|value|wert|ref|div/0|num)!"
ANY_ERROR, FAILED_FORMULA = re.compile(f"(?i){_ABSENT}|{_FAILED}"), re.compile(f"(?i){_FAILED}")
_MISSING = (
    r"[-.?*\u2013\u2014]+|n[./]?a\.?|nan|nat|null|none|nil|n[./]?d\.?|n\.v\.|k\.a\.|<na>|missing"
    rf"|\\n|{_ABSENT}|{_FAILED}"
)
_CURRENCY = (
    r"(?:US|R|C|A|CA|AU|HK|NZ|S|NT)?\$|[€£¥₹₩₽₺₪¢円元]|zł|Kč|kr\.?|Fr\.|Rs\.?|GB[Ppx]"
    r"|USDT?|EUR|GBX|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|ZAR|KRW|TRY"
)
_REWRITES = [
    (re.compile(pattern, re.MULTILINE), replacement)
    for pattern, replacement in (
        (rf"(?i)^(?:{_MISSING})$", ""),
        ("[\u2212\u2013]", "-"),
        (r"^\((.+)\)$", r"-\1"),
        (rf"^([-+]?)(?:{_CURRENCY}) *(?=[-\d.,])", r"\1"),
        (rf"(?<=\d) *(?:{_CURRENCY}|%)$", ""),
        (r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))", ""),
        (r"^([\d.,]+)-$", r"-\1"),
        (r"^\$ *-$", ""),
    )
]


def _grammar(decimal: str, group: str) -> str:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}})"
    return rf"[-+]?(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:[eE][-+]?\d+)?"


_VALID = {".": _grammar(r"\.", ","), ",": _grammar(",", r"\.")}
_INVALID = {m: re.compile(rf"^(?!{g}$).+", re.MULTILINE | re.ASCII) for m, g in _VALID.items()}
_NUMBER = re.compile(rf"^(?:{_VALID['.']}|{_VALID[',']})$", re.MULTILINE | re.ASCII)
# A number that is valid with this decimal mark only, perhaps with a suffix as in 10,90M.
_PROOF = {
    mark: re.compile(rf"^(?!{_VALID[other]}[KMB]?$){_VALID[mark]}[KMB]?$", re.MULTILINE | re.ASCII)
    for mark, other in (".,", ",.")
}


def tidy(cells: Iterable[str]) -> str:
    """Join cells into lines, without currency and percent signs; a missing value is empty."""
    text = "\n".join(cells)
    if not re.search(r"[^0-9.,\n]", text):
        return re.sub(r"(?m)^\.+$", "", text) if ".\n" in text + "\n" else text
    text = unicodedata.normalize("NFKC", text)
    for pattern, replacement in _REWRITES:
        text = pattern.sub(replacement, text)
    return text


def has_number(text: str) -> bool:
    return _NUMBER.search(text) is not None


def proven_marks(text: str) -> set[str]:
    """Return the decimal marks that some number in tidied ``text`` cannot be read without."""
    marks = {mark for mark in ".," if mark in text}
    if len(marks) == 1:
        (mark,) = marks
        other = "," if mark == "." else "."
        if _PROOF[mark].search(text):
            return marks
        return {other} if _PROOF[other].search(text) else set()
    return {mark for mark in ".," if marks and _PROOF[mark].search(text)}


def first_invalid(text: str, decimal: str) -> int | None:
    """Return the first row that is neither empty nor a number with that decimal mark."""
    found = _INVALID[decimal].search(text)
    return text.count("\n", 0, found.start()) if found else None


def commoner_mark(text: str) -> str:
    return max(".,", key=lambda mark: len(_PROOF[mark].findall(text)))


def convert(text: str, decimal: str) -> np.ndarray:
    """Return the floats of valid text, with NaN for an empty line."""
    text = text.replace(",", "") if decimal == "." else text.replace(".", "").replace(",", ".")
    return np.array([float(cell) if cell else np.nan for cell in text.split("\n")])


def smoother_mark(text: str) -> str | None:
    """Settle 998, 1.002 (thousands) or 12, 12.125 (decimals): one reading jumps a thousandfold."""
    spread = {}
    for mark in ".,":
        if first_invalid(text, mark) is not None:
            return None
        values = convert(text, mark)
        steps = np.abs(np.diff(np.log(values[values > 0])))
        spread[mark] = steps.max(initial=0.0)
    low, high = sorted(spread, key=spread.__getitem__)
    return low if spread[low] < np.log(2) and spread[high] > np.log(300) else None
