"""Exchange rates, whose direction comes from their names."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import pandas as pd

from ..common.errors import InputError
from ..common.kinds import Kind
from ..common.notices import Notice
from ..common.settings import ReadOptions
from ..common.text import quoted
from .prices import PriceSource, read_table

_FRED = {
    "US": "USD", "EU": "EUR", "UK": "GBP", "JP": "JPY", "CA": "CAD", "SZ": "CHF", "AL": "AUD",
    "NZ": "NZD", "CH": "CNY", "HK": "HKD", "IN": "INR", "KO": "KRW", "MX": "MXN", "BZ": "BRL",
    "SF": "ZAR", "SD": "SEK", "NO": "NOK", "DN": "DKK", "SI": "SGD", "TA": "TWD", "TH": "THB",
    "MA": "MYR", "SL": "LKR",
}  # fmt: skip
_NAMES = (
    "Name a rate like EURUSD (dollars for a euro), EURUSD=X or DEXUSEU, or give the ECB's file."
)


@dataclass(frozen=True, eq=False)
class ExchangeRates:
    """For each pair of codes, the units of the second that one of the first buys, by date."""

    pairs: dict[tuple[str, str], pd.Series]
    notices: tuple[Notice, ...] = ()

    def route(self, source: str, target: str) -> list[tuple[pd.Series, str]]:
        """Return the rates whose product turns ``source`` into ``target``, each with its words."""
        codes = sorted({code for pair in self.pairs for code in pair})
        for path in ([source, target], *([source, code, target] for code in codes)):
            steps = list(pairwise(path))
            if all(step in self.pairs or step[::-1] in self.pairs for step in steps):
                return [self._step(*step) for step in steps]
        known = quoted([first + second for first, second in self.pairs])
        raise InputError(
            f"No exchange rate leads from {source} to {target}"
            + (f"; there are {known}." if known else ".")
            + f" Give --fx a file with {target}{source}."
        )

    def _step(self, source: str, target: str) -> tuple[pd.Series, str]:
        pair = (source, target) if (source, target) in self.pairs else (target, source)
        rates = self.pairs[pair]
        words = f"{rates.name}, read as {pair[1]} for one {pair[0]}"
        return (rates if pair[0] == source else 1 / rates), words


def read_fx(source: PriceSource, options: ReadOptions | None = None) -> ExchangeRates:
    """Read exchange rates from a ``source`` as for ``read_table``, written as ``options`` say.

    A column or a file is named like EURUSD, EURUSD=X or FRED's DEXUSEU. The ECB's file has a column
    for each currency, in units for one euro. Any other name is refused, as it has no direction.
    """
    pairs: dict[tuple[str, str], pd.Series] = {}
    notices: list[Notice] = []
    for part in _parts(source):
        table = read_table(part, options)
        if table.from_returns:
            raise InputError("--fx must hold exchange rates, and these are returns.")
        names = [str(name) for name in table.close.columns]
        title = os.fspath(part) if isinstance(part, str | os.PathLike) else ""
        for name in names:
            if not (pair := ("EUR", name) if _is_ecb(names, title) else _pair(name)):
                raise InputError(
                    f"The direction of the exchange rate '{name}' is unknown. {_NAMES}"
                )
            if pair in pairs or pair[::-1] in pairs:
                raise InputError(f"The rate between {' and '.join(pair)} is given twice. Keep one.")
            pairs[pair] = table.close[name].dropna()
        notices += [
            n for n in table.notices if n.kind not in (Kind.EMPTY_ASSET, Kind.SUSPECTED_SPLIT)
        ]
    return ExchangeRates(pairs, tuple(notices))


def _parts(source: PriceSource) -> Iterator[PriceSource]:
    if isinstance(source, str) and "," in source and not os.path.exists(source):
        yield from map(str.strip, source.split(","))
    elif isinstance(source, Sequence) and not isinstance(source, str):
        yield from source
    else:
        yield source


def _is_ecb(names: list[str], path: str) -> bool:
    """Its file is called eurofxref, and its columns are currencies, from USD on, without EUR."""
    if "EUR" in names or not all(re.fullmatch("[A-Z]{3}", name) for name in names):
        return False
    is_named = re.search(r"(?i)eurofxref|\becb(\b|_)", Path(path).name)
    return bool(is_named) or (len(names) > 1 and names[0] == "USD")


def _pair(name: str) -> tuple[str, str] | None:
    name = name.upper()
    if (fred := re.fullmatch(r"D?EX(..)(..)", name)) and {fred[1], fred[2]} <= _FRED.keys():
        return _FRED[fred[2]], _FRED[fred[1]]
    if ecb := re.search(r"EXR\.\w\.([A-Z]{3})\.([A-Z]{3})\.", name):
        return ecb[2], ecb[1]
    if yahoo := re.fullmatch(r"([A-Z]{3})=X", name):
        return "USD", yahoo[1]
    found = re.fullmatch(r"([A-Z]{3})[/_.-]?([A-Z]{3})([=_]X|_[DWM]|[ _]HISTORICAL.*)?", name)
    return (found[1], found[2]) if found else None
