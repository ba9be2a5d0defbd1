"""The prices and the benchmark of a run, in the currency that its options ask for."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date

from ...common.errors import InputError
from ...common.kinds import Kind
from ...common.names import match_asset
from ...common.notices import Notice, not_used
from ...common.settings import Source
from ...feeds import PriceTable, convert_prices, download_prices, read_fx
from ...feeds.currencies import read_quoted, unit_of, with_currencies
from ...feeds.exchange import ExchangeRates
from ...feeds.series.alignment import mixed_currencies


def in_one_currency(
    source: Source,
    table: PriceTable,
    benchmark: PriceTable | None,
    column: str | None,
    until: str | date | None,
    exported: Mapping[str, str],
) -> tuple[PriceTable, PriceTable | None]:
    """Convert a ``table`` and a ``benchmark`` of its own file; ``column`` is one of the table's.

    ``exported`` are the currencies that a broker gives, which count where nothing else says one.
    """
    if source.fx is not None and not source.currency:
        raise InputError("--fx needs --currency, the currency to convert to.")
    if not (source.currency or source.quoted):
        return table, benchmark
    codes, assets = read_quoted(source.quoted), table.close.columns.tolist()
    if benchmark is not None:
        own = [
            n for n in codes if n and match_asset(n, benchmark.close.columns) and n not in assets
        ]
        rest = {"": codes[""]} if "" in codes and not benchmark.currencies else {}
        benchmark = with_currencies(benchmark, rest | {name: codes.pop(name) for name in own})
    table = with_currencies(table, codes)
    told = {asset: code for name, code in exported.items() if (asset := match_asset(name, assets))}
    table = replace(table, currencies={**told, **table.currencies})
    if source.assets:  # the others need no rates
        used = {column, *(match_asset(name, assets) for name in source.assets)}
        assumed = source.currency or next(iter(table.currencies.values()))
        idle = {asset: assumed for asset in assets if asset not in used}
        table = replace(table, currencies={**table.currencies, **idle})
    found = {unit_of(code)[0] for code in table.currencies.values()}
    if not source.currency and len(found) > 1:
        return _noting(table, *mixed_currencies(table.currencies)), benchmark
    currency = source.currency or min(found)
    if not found:
        if source.fx is not None:
            raise InputError("Nothing says the currency of the prices. Give --quoted, such as USD.")
        reason = "nothing says the prices' currency. Give --quoted"
        return _noting(table, not_used("--currency", reason)), benchmark
    theirs = {unit_of(code)[0] for code in benchmark.currencies.values()} if benchmark else set()
    foreign, fx = sorted((found | theirs) - {unit_of(currency)[0]}), ExchangeRates({})
    if source.fx is not None:
        fx = read_fx(source.fx, source.spelling)
        if not foreign:
            table = _noting(table, not_used("--fx", f"all prices are in {currency}"))
    elif foreign and source.tickers:
        pairs = [f"{unit_of(currency)[0]}{code}=X" for code in foreign]
        fx = read_fx(download_prices(pairs, end=until))
    return convert_prices(table, currency, fx), benchmark and convert_prices(
        benchmark, currency, fx
    )


def _noting(table: PriceTable, *notices: Notice) -> PriceTable:
    earlier = (notice for notice in table.notices if notice.kind != Kind.MIXED_CURRENCIES)
    return replace(table, notices=(*earlier, *notices))
