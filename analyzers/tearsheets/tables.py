"""A tearsheet's tables, from quantstats, without the rows that would mislead."""

import math
import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..pages.formats import MINUS, UNDEFINED, number, percent

# The rows that still mean something for a riskless or a ruined run.
_PLAIN = re.compile(
    r"\w+ Period$|Cumulative|CAGR|Max Drawdown|Volatility|Best|Worst|[MY]TD|\d[MY]$"
)
# These charge a year's rate to a single bar, count interest as being invested, or lose their sign.
_DROPPED = (
    *("Risk-Free Rate", "Time in Market", "Ulcer Performance", "Risk-Adjusted", "Serenity"),
    *("Recovery Factor", "Risk of Ruin"),
)
_MONTHS_NEEDED = {
    **{"3M": 3, "6M": 6, "1Y": 12, "3Y (ann.)": 36, "5Y (ann.)": 60, "10Y (ann.)": 120},
    **dict.fromkeys(("Expected Yearly", "Best Year", "Worst Year", "Win Year"), 12),
}
_RENAMED = {
    "CAGR\N{SMALL PERCENT SIGN}": "CAGR",
    "Daily Value-at-Risk": "VaR 95% (normal fit)",
    "Expected Shortfall (cVaR)": "CVaR 95% (normal fit)",
}


def metric_column(
    quantstats: Any, returns: pd.Series, bars_per_year: float, has_ratios: bool
) -> dict[str, str]:
    """Return quantstats' full list of metrics as text. An empty text marks the start of a group."""
    table = quantstats.reports.metrics(
        returns.copy(),
        display=False,
        mode="full",
        sep=True,
        internal="True",
        periods_per_year=bars_per_year,
        prepare_returns=False,
        match_dates=False,
    )
    months = 12 * len(returns) / bars_per_year
    column = {}
    for place, (label, value) in enumerate(table.iloc[:, 0].items()):
        name = label.strip()
        if not name:
            column[f"group {place}"] = ""
        elif not name.startswith(_DROPPED) and months >= _MONTHS_NEEDED.get(name, 0):
            text = _tidy(str(value)) if has_ratios or _PLAIN.match(name) else UNDEFINED
            column[_RENAMED.get(name, name)] = text
    if (returns >= 0).all():
        column["Max Drawdown"] = percent(0)
    return column


def metric_rows(columns: list[dict[str, str]], bar: str) -> list[tuple[str, list[str], bool]]:
    """Return the name, the cells and whether it starts a group, for each row with a figure."""
    rows, starts = [], False
    for name, text in max(columns, key=len).items():
        cells = [column.get(name, UNDEFINED) for column in columns]
        if not text:
            starts = True
        elif name == "Sharpe" or set(cells) != {UNDEFINED}:
            label = re.sub(r"\bDaily$|\bDay$|(?<=Win )Days", bar.title(), name)
            rows.append((name if bar == "day" else label, cells, starts))
            starts = False
    return rows


def relative_metrics(
    quantstats: Any, returns: pd.Series, benchmark: pd.Series, cash: pd.Series, bars_per_year: float
) -> dict[str, str]:
    """Return beta and annual alpha of the excess returns, and how closely the two move."""
    greeks = quantstats.stats.greeks(returns - cash, benchmark - cash, bars_per_year, False)
    active = returns - benchmark
    tracking = float(active.to_numpy().std(ddof=1)) * math.sqrt(bars_per_year)
    ratio = active.to_numpy().mean() * bars_per_year / tracking if tracking > 1e-9 else math.nan
    return {
        "Beta": number(greeks["beta"]),
        "Alpha (ann.)": percent(greeks["alpha"]),
        "Correlation": number(returns.corr(benchmark)),
        "Tracking Error (ann.)": percent(tracking),
        "Information Ratio (ann.)": number(ratio),
    }


def worst_drawdowns(quantstats: Any, returns: pd.Series) -> list[Mapping[str, Any]]:
    """Return the ten deepest: ``start``, ``end``, ``days`` and ``max drawdown`` in percent."""
    falls = quantstats.stats.drawdown_details(quantstats.stats.to_drawdown_series(returns))
    return [] if falls.empty else falls.sort_values("max drawdown")[:10].to_dict("records")


def calendar(returns: list[pd.Series]) -> dict[int, tuple[list[float | None], list[float]]]:
    """Return, by year, the first series' return in each month and each series' in the year."""
    dates = returns[0].index.to_numpy().astype("datetime64[M]").astype(int)
    years, months = 1970 + dates // 12, dates % 12
    growth = [1 + one.to_numpy() for one in returns]
    table = {}
    for year in sorted(set(years.tolist())):
        parts = [growth[0][(years == year) & (months == month)] for month in range(12)]
        by_month = [part.prod() - 1 if len(part) else None for part in parts]
        table[year] = (by_month, [one[years == year].prod() - 1 for one in growth])
    return table


def _tidy(text: str) -> str:
    if text in ("", "-", "%") or "nan" in text or "inf" in text:
        return UNDEFINED
    if match := re.fullmatch(r"(-?[\d,]+\.\d+)(%?)", text):
        return number(float(match[1].replace(",", ""))) + match[2]
    return re.sub("^-", MINUS, text)
