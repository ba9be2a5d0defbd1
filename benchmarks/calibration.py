"""How often the tests of a study, a backtest and a tuning reject, where the truth is known.

    python benchmarks/calibration.py [--markets 1000] [--seed 0] [--only study|backtest|tune]

Prints Markdown tables. The market has 23 assets with a common factor, Student-t shocks and GARCH
volatility. Its assets are interchangeable, and every portfolio is the same set of weights laid on
a different order of them, so no portfolio has an edge in any metric.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import signal, stats

import meanrisk
from meanrisk.analyzers import Study, compare
from meanrisk.analyzers.statistics import selection
from meanrisk.analyzers.statistics.overlapping_mean import Overlap
from meanrisk.analyzers.statistics.sharpe_difference import sharpe_tests
from meanrisk.analyzers.tuning import lead

ASSETS, DAYS, MODELS, YEAR = 23, 100, 7, 252
LABELS = ["EW", *(f"M{number}" for number in range(1, MODELS))]
EDGE = 0.03  # in the thesis's Sharpe ratio; about 0.5 a year
_HEADINGS = ("Rejects", "Naive test rejects", "Any false finding", "Power")


def markets(
    rng: np.random.Generator, count: int, bars: int, assets: int = ASSETS, memory: float = 0.0
) -> Iterator[np.ndarray]:
    """Yield daily returns, bars by assets, with autocorrelation ``memory``."""
    for done in range(0, count, 50):
        shocks = rng.standard_t(5, (bars + 100, min(50, count - done), assets + 1)) * 0.6**0.5
        variance = np.ones(shocks.shape[1:])
        for shock in shocks:
            shock *= np.sqrt(variance)
            variance = 0.02 + 0.08 * shock**2 + 0.9 * variance
        noise = 0.009 * shocks[..., :1] + 0.013 * shocks[..., 1:]
        noise = signal.lfilter([(1 - memory**2) ** 0.5], [1, -memory], noise, axis=0)
        yield from np.moveaxis(5e-4 + noise[100:], 1, 0)


def experiments(
    rng: np.random.Generator, returns: np.ndarray, count: int, tastes: bool = True
) -> tuple[np.ndarray, np.ndarray]:
    """Return random starts, and Sharpe ratios as experiments by models.

    With ``tastes`` each model favours the same assets in every experiment, as an optimizer does
    over a long window. Without, it picks anew, and experiments that overlap share much less.
    """
    starts = rng.integers(len(returns) - DAYS + 1, size=count)
    sizes = rng.integers(5, 16, size=(count, 1))
    drawn = rng.random((count, ASSETS)).argsort(axis=1) < sizes
    taste = rng.random((1 if tastes else count, MODELS, ASSETS))
    order = (taste + ~drawn[:, None]).argsort(axis=2).argsort(axis=2)
    weights = 0.7**order * drawn[:, None]
    weights /= weights.sum(axis=2, keepdims=True)
    earned = weights @ np.lib.stride_tricks.sliding_window_view(returns, DAYS, axis=0)[starts]
    return starts, earned.mean(axis=2) / earned.std(axis=2, ddof=1)


def as_study(starts: np.ndarray, sharpe: np.ndarray) -> Study:
    """Lay the ratios out as a study on a calendar of weekdays; its other figures are left NaN."""
    first, last = (
        np.busday_offset("2015-01-05", day).repeat(MODELS) for day in (starts, starts + DAYS)
    )
    unused = "mean variance cvar sharpe_alternative sharpe_annual total_return max_drawdown cost"
    columns = {
        "experiment": np.arange(len(starts)).repeat(MODELS),
        "start": first,
        "end": last,
        "model": LABELS * len(starts),
        "status": "ok",
        "sharpe": sharpe.ravel(),
        **dict.fromkeys([*unused.split(), "turnover", "failed_plans", "notices"], np.nan),
        **dict.fromkeys(["assets", "message"], ""),
    }
    return Study(pd.DataFrame(columns), twins={"M2": ("M1",), "M4": ("M3",), "M6": ("M5",)})


@dataclass(frozen=True)
class Rates:
    """Shares of tests that reject at 5%; NaN if no test could be made."""

    tested: float
    size: float
    naive: float
    family: float
    power: float


def study_rates(seed: int, count: int, runs: int, years: float, tastes: bool = True) -> Rates:
    """Run ``count`` studies of ``runs`` experiments whose starts are spread over ``years``."""
    rng = np.random.default_rng(seed)
    outcomes = []
    for returns in markets(rng, count, round(years * YEAR) + DAYS):
        starts, sharpe = experiments(rng, returns, runs, tastes)
        table = compare(as_study(starts, sharpe))
        if table["p_value"].isna().all():
            continue
        gaps = sharpe[:, 1:] - sharpe[:, :1]
        t_values = gaps.mean(axis=0) / gaps.std(axis=0, ddof=1) * runs**0.5
        overlap = Overlap(starts, starts + DAYS)
        outcomes.append(
            (
                (table["p_uncorrected"] <= 0.05).mean(),
                (2 * stats.t.sf(np.abs(t_values), runs - 1) <= 0.05).mean(),
                (table["p_value"] <= 0.05).any(),
                np.mean([overlap.test(gap + EDGE).p_value() <= 0.05 for gap in gaps.T]),
            )
        )
    return Rates(len(outcomes) / count, *(np.mean(outcomes, axis=0) if outcomes else [np.nan] * 4))


def backtest_rates(seed: int, count: int, bars: int, memory: float) -> Rates:
    """Test one portfolio against another, and six against one, over ``count`` single runs.

    The naive test is Jobson and Korkie's with Memmel's correction, for independent normal returns.
    The planted edge is 0.1 in the Sharpe ratio per bar.
    """
    rng = np.random.default_rng(seed)
    weights = np.eye(MODELS) * 0.5 + 0.5 / MODELS
    outcomes = []
    for number, returns in enumerate(markets(rng, count, bars, MODELS, memory)):
        excess = returns @ weights
        one, two = excess[:, :2].mean(axis=0) / excess[:, :2].std(axis=0, ddof=1)
        rho = np.corrcoef(excess[:, :2].T)[0, 1]
        variance = (2 - 2 * rho + (one**2 + two**2) / 2 - one * two * rho**2) / bars
        planted = excess[:, :2] + np.array([0, 0.1 * excess.std()])
        everyone = [(model, 0) for model in range(1, MODELS)]
        outcomes.append(
            (
                sharpe_tests(excess[:, :2], [(1, 0)], 199, number).p_value[0] <= 0.05,
                abs(one - two) > 1.96 * variance**0.5,
                sharpe_tests(excess, everyone, 199, number).p_value.min() <= 0.05,
                sharpe_tests(planted, [(1, 0)], 199, number).p_value[0] <= 0.05,
            )
        )
    return Rates(1.0, *np.mean(outcomes, axis=0))


def tuning_rates(seed: int, count: int, years: int, tried: int, edge: float) -> list[float]:
    """Walk forward, free of fees, through ``tried`` portfolios with one more as the yardstick.

    ``edge`` is added to the first one's annual Sharpe ratio. Return how often an edge is claimed,
    how often testing the best in hindsight would claim one, how often the first is today's pick,
    and the mean probability of overfitting.
    """
    rng = np.random.default_rng(seed)
    dates = pd.bdate_range("2001-01-01", periods=years * YEAR)
    turns = selection.pick_dates(dates, 3)
    later = dates > turns[0]
    outcomes = []
    for returns in markets(rng, count, len(dates)):
        weights = 0.9 ** rng.random((ASSETS, tried + 1)).argsort(axis=0)
        earned = returns @ (weights / weights.sum(axis=0))
        earned[:, 1] += edge / YEAR**0.5 * earned[:, 1].std()
        yardstick = pd.Series(earned[:, 0], dates)
        excess = pd.DataFrame(earned[:, 1:], dates).rename(columns=str)
        held = selection.walk_forward(excess, turns).astype(int).to_numpy()
        walk = excess.to_numpy()[later, held[turns.searchsorted(dates[later]) - 1]]
        best = selection.best(excess)
        outcomes.append(
            (
                lead(pd.Series(walk, dates[later]), yardstick[later], YEAR, 199).sign > 0,
                lead(excess[best], yardstick, YEAR, 199).sign > 0,
                best == "0",
                selection.overfitting_probability(excess.to_numpy()),
            )
        )
    return np.mean(outcomes, axis=0).tolist()


def command_rates(seed: int, count: int, edge: float) -> list[float]:
    """Run ``meanrisk.tune`` itself on 20 years of months, at a fee of 0.1%.

    Each of six candidates holds one of six assets. All means are zero, so that no portfolio has
    an edge, until ``edge`` is added to the first asset's annual Sharpe ratio. Return how often an
    edge is claimed, and how often the first is today's pick.
    """
    rng = np.random.default_rng(seed)
    dates = pd.date_range("2000-10-31", periods=243, freq="ME")
    models = {name: {name: 1.0} for name in "ABCDEF"}
    outcomes = []
    for returns in markets(rng, count, len(dates), len(models)):
        monthly = 2.5 * (returns - 5e-4)
        monthly[:, 0] += edge / 12**0.5 * monthly[:, 0].std()
        prices = pd.DataFrame(100 * (1 + monthly).cumprod(axis=0), dates, list(models))
        result = meanrisk.tune(prices, models, lookback=2, every="year", cost=0.001, workers=1)
        outcomes.append((result.findings["has_edge"], result.model.label == "A"))
    return np.mean(outcomes, axis=0).tolist()


def _row(*cells: object) -> None:
    texts = (
        f"{cell:.1%}".replace("nan%", "") if isinstance(cell, float) else cell for cell in cells
    )
    print("|", " | ".join(map(str, texts)), "|", flush=True)


def _studies(seed: int, count: int) -> None:
    _head("Experiments", "Years of starts", "Models pick", "Tested", *_HEADINGS)
    designs = [(runs, 9, True) for runs in (20, 200, 1000)] + [(200, 9, False)]
    designs += [(20, 2, True), (200, 3, True), (200, 1.5, True), (200, 1, True)]
    for number, (runs, years, tastes) in enumerate(designs):
        rates = study_rates(seed + number, count, runs, years, tastes)
        picks = "the same assets" if tastes else "anew"
        _row(runs, f"{years:g}", picks, *vars(rates).values())


def _backtests(seed: int, count: int) -> None:
    _head("Bars", "Autocorrelation", *_HEADINGS)
    cases = [(bars, memory) for bars in (40, 100, 1000) for memory in (0, 0.2)]
    for number, (bars, memory) in enumerate(cases):
        rates = backtest_rates(seed + 50 + number, count, bars, memory)
        _row(bars, f"{memory:g}", rates.size, rates.naive, rates.family, rates.power)


def _tunings(seed: int, count: int) -> None:
    claims = ("Claims an edge", "Hindsight would", "Picks the first", "Overfitting")
    _head("Years", "Candidates", "Planted edge", *claims)
    cases = [(10, 5, 0), (10, 50, 0), (20, 50, 0), (20, 50, 0.2), (20, 50, 0.4)]
    for number, (years, tried, edge) in enumerate(cases):
        _row(
            years, tried, f"{edge:g}", *tuning_rates(seed + 70 + number, count, years, tried, edge)
        )
    for number, edge in enumerate((0, 1)):
        _row("20, monthly", 6, edge, *command_rates(seed + 80 + number, count // 5, edge))


def _head(*headings: str) -> None:
    print()
    _row(*headings)
    _row(*["---"] * len(headings))


def main() -> None:
    tables = {"study": _studies, "backtest": _backtests, "tune": _tunings}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--markets", type=int, default=1000, help="simulated markets per row")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", choices=tables)
    options = parser.parse_args()
    for name in [options.only] if options.only else tables:
        tables[name](100 * options.seed, options.markets)


if __name__ == "__main__":
    main()
