"""A tearsheet's tables: quantstats' statistics, without those that would mislead."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

import pandas as pd

from ..formats import UNDEFINED, bar_name, day, number, percent
from ..periods import compounded, drawdown_spells, returns_of, trailing_growth

Rows = dict[str, str]


@dataclass(frozen=True, eq=False)
class CurveColumn:
    """One time-weighted curve's figures as text.

    Attributes:
        stats: The module ``quantstats.stats``.
        cash: What cash earned on each bar.
        risky: Whether it has a Sharpe ratio. A riskless or ruined run has no ratios at all.
    """

    stats: ModuleType
    growth: pd.Series
    cash: pd.Series
    year: float
    risky: bool

    @cached_property
    def returns(self) -> pd.Series:
        return returns_of(self.growth)

    @cached_property
    def excess(self) -> pd.Series:
        return self.returns - self.cash

    @cached_property
    def periods(self) -> dict[str, Any]:
        """The returns of bars, and of each longer period of the calendar that the run spans."""
        periods = {bar_name(self.year).title(): self.returns}
        for name, count in (("Month", 12), ("Quarter", 4), ("Year", 1)):
            if self.year >= count and len(self.returns) * count >= self.year:
                periods[name] = compounded(self.returns, name[0])
        return periods

    def groups(self) -> list[Rows]:
        """Return the rows by name, in groups."""
        return [
            self._totals(),
            self._if_risky(self._ratios()),
            self._drawdowns(),
            dict(self._trailing()),
            dict(self._extremes()),
            self._if_risky(self._distribution()),
            self._if_risky(dict(self._wins())),
            self._if_risky(self._payoffs()),
        ]

    def against(self, other: "CurveColumn") -> Rows:
        """Return beta and annual alpha of the excess returns, and how closely the two move."""
        greeks = self.stats.greeks(self.excess, other.excess, self.year)
        active = self.returns - other.returns
        tracking = self.stats.volatility(active, self.year)
        ratio = active.mean() * self.year / tracking if tracking > 1e-9 else math.nan
        return {
            "Beta": number(greeks["beta"]),
            "Alpha (ann.)": percent(greeks["alpha"]),
            "Correlation": number(self.returns.corr(other.returns)),
            "Tracking Error (ann.)": percent(tracking),
            "Information Ratio (ann.)": number(ratio),
        }

    def _if_risky(self, rows: Rows) -> Rows:
        return rows if self.risky else dict.fromkeys(rows, UNDEFINED)

    def _totals(self) -> Rows:
        return {
            "Start Period": day(self.returns.index[0]),
            "End Period": day(self.returns.index[-1]),
            "Cumulative Return": percent(self.stats.comp(self.returns)),
            "CAGR": percent(self.stats.cagr(self.returns, periods=self.year)),
            "Volatility (ann.)": percent(self.stats.volatility(self.returns, self.year)),
        }

    def _ratios(self) -> Rows:
        stats, excess, year = self.stats, self.excess, self.year
        falls = not drawdown_spells(self.growth).empty
        return {
            "Sharpe": number(stats.sharpe(excess, periods=year)),
            "Prob. Sharpe Ratio": percent(stats.probabilistic_sharpe_ratio(excess, periods=year)),
            "Smart Sharpe": number(stats.smart_sharpe(excess, periods=year)),
            "Sortino": number(sortino := stats.sortino(excess, periods=year)),
            "Smart Sortino": number(stats.smart_sortino(excess, periods=year)),
            "Sortino/√2": number(sortino / math.sqrt(2)),
            "Omega": number(stats.omega(excess, periods=year)),
            "Calmar": number(stats.calmar(self.returns, periods=year) if falls else math.nan),
        }

    def _drawdowns(self) -> Rows:
        spells = drawdown_spells(self.growth)
        if spells.empty:
            return {"Max Drawdown": percent(0)}
        worst = spells.iloc[0]
        return {
            "Max Drawdown": percent(self.stats.max_drawdown(self.returns)),
            "Max DD Period Start": day(worst["peak"]),
            "Max DD Date": day(worst["trough"]),
            "Max DD Period End": day(worst["recovery"], "not yet"),
            "Longest DD Days": number(spells["days"].max(), 0),
            "Avg. Drawdown": percent(-spells["depth"].mean()),
            "Avg. Drawdown Days": number(spells["days"].mean(), 0),
            "Ulcer Index": number(self.stats.ulcer_index(self.returns)),
        }

    def _trailing(self) -> Iterator[tuple[str, str]]:
        """quantstats' report counts the bar that ends at a span's start, so these are our own."""
        for name, period, count in (("MTD", "M", 12), ("YTD", "Y", 1)):
            if self.year >= count:
                yield name, percent(compounded(self.returns, period).iloc[-1])
        for name, months in (("3M", 3), ("6M", 6), ("1Y", 12)):
            if (factor := trailing_growth(self.growth, months, self.year)) is not None:
                yield name, percent(factor - 1)
        for years in (3, 5, 10):
            if (factor := trailing_growth(self.growth, 12 * years, self.year)) is not None:
                yield f"{years}Y (ann.)", percent(max(factor, 0) ** (1 / years) - 1)

    def _extremes(self) -> Iterator[tuple[str, str]]:
        for name, returns in self.periods.items():
            yield f"Best {name}", percent(self.stats.best(returns))
            yield f"Worst {name}", percent(self.stats.worst(returns))

    def _distribution(self) -> Rows:
        stats, returns = self.stats, self.returns
        return {
            f"Expected per {bar_name(self.year).title()}": percent(stats.expected_return(returns)),
            "Skew": number(stats.skew(returns)),
            "Kurtosis": number(stats.kurtosis(returns)),
            "VaR 95% (normal fit)": percent(stats.value_at_risk(returns)),
            "CVaR 95% (normal fit)": percent(stats.conditional_value_at_risk(returns)),
            "Tail Ratio": number(stats.tail_ratio(returns)),
            "Outlier Win Ratio": number(stats.outlier_win_ratio(returns)),
            "Outlier Loss Ratio": number(stats.outlier_loss_ratio(returns)),
        }

    def _wins(self) -> Iterator[tuple[str, str]]:
        for name, returns in self.periods.items():
            yield f"Win {name}s", percent(self.stats.win_rate(returns))
            if returns is self.returns or name == "Month":
                yield f"Avg. Up {name}", percent(self.stats.avg_win(returns))
                yield f"Avg. Down {name}", percent(self.stats.avg_loss(returns))
        yield "Max Consecutive Wins", number(self.stats.consecutive_wins(self.returns), 0)
        yield "Max Consecutive Losses", number(self.stats.consecutive_losses(self.returns), 0)

    def _payoffs(self) -> Rows:
        stats, returns = self.stats, self.returns
        return {
            "Payoff Ratio": number(stats.payoff_ratio(returns)),
            "Profit Factor": number(stats.profit_factor(returns)),
            "Gain/Pain Ratio": number(stats.gain_to_pain_ratio(returns)),
            "Common Sense Ratio": number(stats.common_sense_ratio(returns)),
            "CPC Index": number(stats.cpc_index(returns)),
            "Kelly Criterion": percent(stats.kelly_criterion(returns)),
        }


def metric_rows(columns: list[CurveColumn]) -> list[dict[str, list[str]]]:
    """Return groups of rows with a cell for each column, leaving out rows without a figure."""
    groups = []
    for parts in zip(*(column.groups() for column in columns), strict=True):
        rows = {name: [part.get(name, UNDEFINED) for part in parts] for name in max(parts, key=len)}
        groups.append({k: v for k, v in rows.items() if k == "Sharpe" or set(v) != {UNDEFINED}})
    if len(columns) > 1 and all(column.risky for column in columns):
        groups.append({name: [cell, ""] for name, cell in columns[0].against(columns[1]).items()})
    return groups


def calendar(columns: list[CurveColumn]) -> dict[int, tuple[list[float], list[float]]]:
    """Return, by year, the first column's return in each month (or NaN) and each one's in all."""
    months = {(at.year, at.month): r for at, r in compounded(columns[0].returns, "M").items()}
    years = [compounded(column.returns, "Y") for column in columns]
    return {
        at.year: (
            [months.get((at.year, month), math.nan) for month in range(1, 13)],
            [returns[at] for returns in years],
        )
        for at in years[0].index
    }
