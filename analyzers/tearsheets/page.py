"""A quantstats tearsheet of one wealth curve."""

import math
import os
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from ...common.errors import InputError
from ..books import time_weighted
from ..curves import bar_returns, cash_returns, checked_wealth
from ..metrics import measure, yearly_bars
from ..pages.formats import bar_name, day
from ..pages.shell import write_page
from . import tables as tearsheet_table

_FEWEST_RETURNS = 2


def write_tearsheet(
    wealth: pd.Series,
    path: str | os.PathLike[str],
    *,
    title: str,
    benchmark: pd.Series | None = None,
    risk_free: float | pd.Series = 0.0,
    bars_per_year: float | None = None,
    flows: pd.Series | None = None,
) -> None:
    """Write quantstats' metrics and plots as one self-contained HTML page.

    The same input gives the same bytes. Whatever cannot be computed is named on the page.

    Args:
        wealth: Account values by date, the initial one first.
        benchmark: Prices or values by date, read as of each date of ``wealth``.
        risk_free: An annual rate, or dated ones.
        bars_per_year: Inferred from the dates if not given.
        flows: Money paid in or out by date, which is kept out of the returns.
    """
    curves, remarks = [time_weighted(wealth, flows)], []
    dates = curves[0].index
    per_year = yearly_bars(curves[0], bars_per_year) if len(dates) > 1 else math.nan
    if benchmark is not None:
        prices = checked_benchmark(benchmark)
        if prices.index[0] > dates[0]:
            remarks.append(f"The benchmark is left out: it begins on {day(prices.index[0])}.")
        else:
            curves.append(prices.reindex(dates, method="ffill"))
        if prices.index[-1] < dates[-1]:
            remarks.append(f"The benchmark ends on {day(prices.index[-1])} and is flat after that.")
    stated = per_year if len(dates) > 1 else None
    metrics = [measure(wealth, risk_free, stated, flows=flows)]
    metrics += [measure(curve, risk_free, stated) for curve in curves[1:]]
    cash = pd.Series(cash_returns(dates, risk_free, per_year), dates[1:])
    returns = [
        pd.Series(bar_returns(curve.to_numpy()), dates[1:], name=name)
        for curve, name in zip(curves, ("Strategy", "Benchmark"), strict=False)
    ]
    context = {
        "title": title,
        "dates": dates,
        "bars_per_year": per_year,
        "rates": ((1 + cash) ** per_year - 1).round(12),  # so that a tie rounds as in the report
        "benchmark": str(curves[1].name or "Benchmark") if len(curves) > 1 else None,
        "metrics": metrics,
        "remarks": remarks,
        "bar": bar_name(per_year) if len(dates) > 1 else "bar",
        "parts": None,
    }
    if len(cash) < _FEWEST_RETURNS:
        remarks.append(f"Tables and plots need at least {_FEWEST_RETURNS} returns.")
    else:
        risky = [math.isfinite(one.sharpe) for one in metrics]
        context["parts"] = _parts(returns, cash, per_year, risky, remarks)
    write_page("tearsheet.html", context, path)


def checked_benchmark(benchmark: pd.Series) -> pd.Series:
    """Return the benchmark's prices without gaps, or say why they are not prices."""
    if isinstance(benchmark, pd.Series):
        benchmark = benchmark.dropna().sort_index()
        if (benchmark.to_numpy() <= 0).any():
            raise InputError("The benchmark is not always above zero. Give prices, not returns.")
    return checked_wealth(benchmark, "The benchmark")


def _parts(
    returns: list[pd.Series],
    cash: pd.Series,
    per_year: float,
    risky: list[bool],
    remarks: list[str],
) -> dict[str, Any]:
    """Ask quantstats for each part. One that it fails on is added to ``remarks``."""
    from .plots import draw, plot_list
    from .quantstats_session import quantstats_session

    def attempt(name: str, make: Callable[[], Any]) -> Any:
        try:
            return make()
        except Exception as error:  # quantstats raises many kinds on short or odd series
            remarks.append(f"{name}: left out, as quantstats failed on these returns ({error}).")
            return None

    own, other = returns[0], returns[1] if len(returns) > 1 else None
    with quantstats_session(cash) as quantstats:
        column = partial(tearsheet_table.metric_column, quantstats)
        columns = [
            attempt(f"{one.name} metrics", partial(column, one, per_year, has_ratios)) or {}
            for one, has_ratios in zip(returns, risky, strict=True)
        ]
        plots = plot_list(quantstats.plots, own, other, per_year, risky[0])
        relative = {}
        if other is not None and all(risky):
            relative = tearsheet_table.relative_metrics(quantstats, own, other, cash, per_year)
        falls = partial(tearsheet_table.worst_drawdowns, quantstats, own)
        return {
            "version": quantstats.__version__,
            "rows": tearsheet_table.metric_rows(columns, bar_name(per_year)),
            "relative": relative,
            "calendar": tearsheet_table.calendar(returns),
            "drawdowns": attempt("Drawdowns", falls),
            "plots": {name: attempt(name, partial(draw, plot)) for name, plot in plots.items()},
        }
