"""Builds a command's signature from groups of options, so that commands can share them."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from . import options as o

DATA = {
    "prices": o.Prices,
    "tickers": o.Tickers,
    "assets": o.Assets,
    "risk_free": o.RiskFree,
}
FILES = {
    "date_order": o.DateOrder,
    "decimal": o.Decimal,
    "encoding": o.Encoding,
    "price_column": o.PriceColumn,
    "sheet": o.Sheet,
    "rate_unit": o.RateUnit,
}
PLANNING = {"lookback": o.Lookback, "cost": o.Cost, "bars_per_year": o.BarsPerYear}
ORDERS = {
    "whole_shares": o.WholeShares,
    "band": o.Band,
    "min_order": o.MinOrder,
    "leverage": o.Leverage,
}
SIMULATION = {
    "benchmark": o.Benchmark,
    "models": o.Models,
    "every": o.Every,
    "cash": o.Cash,
    "vary_rate": o.VaryRate,
    "fill": o.Fill,
    "borrow_rate": o.BorrowRate,
    "workers": o.Workers,
    "strict": o.Strict,
    "no_report": o.NoReport,
}
RUN = {"config": o.ConfigFile, "seed": o.Seed, "out": o.Out}
OVERWRITE = {"overwrite": o.Overwrite}


def command(*groups: Mapping[str, Any]) -> Callable[[Callable[[Any], None]], Callable[..., None]]:
    """Turn a function of a ``Request`` into a Typer command with these options."""
    annotations = {name: kind for group in groups for name, kind in group.items()}

    def decorate(run: Callable[[Any], None]) -> Callable[..., None]:
        def call(**flags: Any) -> None:
            from .request import Request

            run(Request(run.__name__, flags))

        keyword = inspect.Parameter.KEYWORD_ONLY
        parameters = [
            inspect.Parameter(name, keyword, default=None, annotation=kind)
            for name, kind in annotations.items()
        ]
        call.__signature__ = inspect.Signature(parameters)  # pyright: ignore[reportFunctionMemberAccess]
        call.__name__, call.__doc__, call.__annotations__ = run.__name__, run.__doc__, annotations
        return call

    return decorate
