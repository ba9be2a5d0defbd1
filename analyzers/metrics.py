"""Return, risk and cost figures of a wealth curve."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..common.errors import InputError
from ..common.rates import infer_bars_per_year
from .curves import bar_returns, cash_returns, checked_wealth, drawdowns, is_riskless
from .records import Backtest

CVAR_LEVEL = 0.95


@dataclass(frozen=True)
class Metrics:
    """Figures of one run. All are fractions, and NaN where undefined.

    Attributes:
        bars: The number of returns, ``n``.
        ruined: Wealth reached zero or less. Such a run has no Sharpe ratio.
        total_return: ``last / first - 1``.
        annual_return: ``(last / first) ** (bars_per_year / n) - 1``.
        mean: Of the returns, per bar.
        variance: Of the returns, per bar, over ``n - 1``.
        cvar: The mean loss in the worst 5% of bars; a loss is positive.
        max_drawdown: The largest fall from an earlier peak; a fall is positive.
        sharpe: The thesis's: mean over standard deviation, per bar, with no risk-free rate.
        sharpe_alternative: The normal distribution function of ``sharpe``.
        sharpe_annual: Mean over standard deviation of the returns in excess of cash, times
            ``sqrt(bars_per_year)``.
        cost: Fees over initial wealth; NaN if no trades were given.
        turnover: Purchases plus sales, each over its date's wealth, summed over the run.
    """

    bars: int
    ruined: bool
    total_return: float
    annual_return: float
    mean: float
    variance: float
    cvar: float
    max_drawdown: float
    sharpe: float
    sharpe_alternative: float
    sharpe_annual: float
    cost: float
    turnover: float


def measure(
    wealth: pd.Series,
    risk_free: float | pd.Series = 0.0,
    bars_per_year: float | None = None,
    trades: pd.DataFrame | None = None,
) -> Metrics:
    """Measure a dated wealth curve, up to its first value at or below zero.

    Args:
        wealth: Values by date, the initial one first.
        risk_free: An annual rate, or dated ones: each bar earns the rate known when it began.
        bars_per_year: Inferred from the dates if not given.
        trades: Fills with ``date``, ``value`` and ``fee``, as the ``Trades`` analyzer gives them.
    """
    wealth = checked_wealth(wealth)
    values = wealth.to_numpy()
    returns = bar_returns(values)
    bars, ruined, growth = len(returns), bool(values[-1] <= 0), float(values[-1] / values[0])
    per_year = yearly_bars(wealth, bars_per_year) if bars else math.nan
    excess = returns - cash_returns(wealth.index, risk_free, per_year)
    has_ratio = not ruined and not is_riskless(returns, excess)
    sharpe = float(returns.mean() / returns.std(ddof=1)) if has_ratio else math.nan
    excess_sharpe = float(excess.mean() / excess.std(ddof=1)) if has_ratio else math.nan
    return Metrics(
        bars=bars,
        ruined=ruined,
        total_return=growth - 1,
        annual_return=_annual_return(growth, bars / per_year),
        mean=float(returns.mean()) if bars else math.nan,
        variance=float(returns.var(ddof=1)) if bars > 1 else math.nan,
        cvar=sample_cvar(-returns) if bars else math.nan,
        max_drawdown=float(drawdowns(values).max()),
        sharpe=sharpe,
        sharpe_alternative=0.5 * math.erfc(-sharpe / math.sqrt(2)),
        sharpe_annual=excess_sharpe * math.sqrt(per_year),
        cost=math.nan if trades is None else float(trades["fee"].to_numpy().sum() / values[0]),
        turnover=math.nan if trades is None else float(_turnovers(wealth, trades).sum()),
    )


def ranking(backtest: Backtest) -> pd.DataFrame:
    """Return the ``Metrics`` of each model and of the benchmark, best ``sharpe_annual`` first.

    The index is the label, and the column ``benchmark`` marks the benchmark's row. Runs without a
    Sharpe ratio follow those that have one, and ruined runs come last.
    """
    trades = {run.label: run.trades for run in backtest.runs}
    rows = {}
    for label, wealth in wealth_curves(backtest).items():
        metrics = measure(wealth, backtest.risk_free, backtest.bars_per_year, trades.get(label))
        rows[label] = {**asdict(metrics), "benchmark": label not in trades}
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("label")
    keys = ["ruined", "sharpe_annual", "bars", "total_return"]
    return table.sort_values(keys, ascending=[True, False, False, False], kind="stable")


def wealth_curves(backtest: Backtest) -> dict[str, pd.Series]:
    """Return each model's wealth by label, then the benchmark's under a label of its own."""
    curves = {run.label: run.wealth for run in backtest.runs}
    if not curves or len(curves) < len(backtest.runs):
        raise InputError("A backtest needs at least one run, and a different label for each.")
    if backtest.benchmark is not None:
        label = "Benchmark" if backtest.benchmark.name is None else str(backtest.benchmark.name)
        while label in curves:
            label += " (benchmark)"
        curves[label] = backtest.benchmark
    return curves


def yearly_bars(wealth: pd.Series, bars_per_year: float | None) -> float:
    """Return the stated number of bars in a year, or else the one that the dates imply."""
    if bars_per_year is None:
        return infer_bars_per_year(wealth.index)
    if not 0 < bars_per_year < math.inf:
        raise InputError(f"bars_per_year is {bars_per_year}. Give a positive number, such as 252.")
    return float(bars_per_year)


def sample_cvar(losses: np.ndarray, level: float = CVAR_LEVEL) -> float:
    """Return ``min over a of a + mean(max(losses - a, 0)) / (1 - level)``, exactly.

    That is the mean of the worst ``n (1 - level)`` losses, the last of them counted in part.
    """
    tail = len(losses) * (1 - level)
    shares = np.clip(tail - np.arange(len(losses)), 0, 1)
    return float(np.sort(losses)[::-1] @ shares / tail)


def fees_by_date(wealth: pd.Series, trades: pd.DataFrame) -> pd.Series:
    """Return the fees, in currency, on each date of the curve or of a fill."""
    return _by_date(trades["fee"].to_numpy(dtype=float), wealth, trades).rename("cost")


def turnover_by_date(wealth: pd.Series, trades: pd.DataFrame) -> pd.Series:
    """Return purchases plus sales over wealth, on each date of the curve or of a fill."""
    return _by_date(_turnovers(wealth, trades), wealth, trades).rename("turnover")


def _by_date(amounts: np.ndarray, wealth: pd.Series, trades: pd.DataFrame) -> pd.Series:
    sums: Any = pd.Series(amounts, pd.DatetimeIndex(trades["date"])).groupby(level=0).sum()
    return sums.reindex(wealth.index.union(sums.index), fill_value=0.0).rename_axis("Date")


def _turnovers(wealth: pd.Series, trades: pd.DataFrame) -> np.ndarray:
    """Divide the size of each fill by the latest positive wealth on or before its date."""
    solvent = wealth.to_numpy() > 0
    if trades.empty or not solvent.any():
        return np.full(len(trades), np.nan)
    dates = pd.DatetimeIndex(trades["date"]).tz_localize(None).to_numpy()
    rows = np.searchsorted(wealth.index.to_numpy()[solvent], dates, side="right") - 1
    return np.abs(trades["value"].to_numpy()) / wealth.to_numpy()[solvent][np.maximum(rows, 0)]


def _annual_return(growth: float, years: float) -> float:
    if growth <= 0:
        return -1.0
    try:
        return math.expm1(math.log(growth) / years)
    except OverflowError:
        return math.nan
