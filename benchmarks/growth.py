"""Time and peak memory as each size grows, each case in a fresh process.

    python benchmarks/growth.py [--only PATTERN]

Cases that vary the assets use a simulated market with eight factors, and the others ten real
stocks. Each ratio is to the size before.
"""

import argparse
import re
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import harness  # first: it limits the threads

# isort: split
import pandas as pd

import meanrisk
from meanrisk.backtests import THESIS_MODELS, Settings, get_model, run_backtest
from meanrisk.optimizers import CopulaMixture, MeanCVaR, MeanVariance, Signals, WorstCaseCVaR, Years

Work = Callable[[], Any]


def real_window(years_back: int = 0) -> Any:
    returns = harness.real_prices().iloc[:, :10].pct_change()
    return returns.iloc[: len(returns) - 252 * years_back].iloc[-1000:]


def simulated_window(assets: int) -> Any:
    return harness.factor_prices(assets, 1001).pct_change().iloc[1:]


def backtest(label: str, assets: int) -> Work:
    prices = harness.factor_prices(assets, 1101)
    return warm(partial(run_backtest, prices, [label], days=100, workers=1))


def replan(label: str, assets: int) -> Work:
    """Plan on three windows, each from the last plan's holdings."""
    optimizer = get_model(label).optimizer
    returns = harness.factor_prices(assets, 1043).pct_change().iloc[1:].copy()

    def roll() -> None:
        held = None
        for first in (0, 21, 42):
            held = optimizer.plan(returns.iloc[first : first + 1000], held).holdings[0]

    return warm(roll)


def copulas(selection: str, assets: int) -> Work:
    return warm(partial(CopulaMixture(selection=selection), simulated_window(assets)))


def scenarios(count: int, sets: int) -> Work:
    """Plan on ten windows, since the number of solves differs much from one to the next."""
    plans: list[Work] = []
    for window in map(real_window, range(10)):
        drawn = dict(CopulaMixture(size=count, level=1e-9)(window))
        if sets == 1:
            plans.append(partial(MeanCVaR().plan, next(iter(drawn.values()))))
        else:
            plans.append(partial(WorstCaseCVaR(scenarios=lambda _, d=drawn: d).plan, window))
    return warm(lambda: [plan() for plan in plans])


def horizon(kind: Any, periods: int) -> Work:
    return warm(partial(kind(periods).plan, real_window()))


def days(label: str, count: int) -> Work:
    prices = harness.real_prices().iloc[:, :10]
    run = partial(run_backtest, prices, [label], Settings(), workers=1)
    run(days=50)
    return partial(run, days=count)


def decades(assets: int) -> Work:
    """Twenty years of monthly trades, with the report."""
    prices = harness.factor_prices(assets, 6041)

    def run() -> None:
        start = prices.index[1000]
        result = meanrisk.backtest(
            prices, models=["SP-MV-CA"], start=start, every="month", workers=1
        )
        with tempfile.TemporaryDirectory() as folder:
            result.save(Path(folder) / "results")

    return run


def untidy_decades(assets: int) -> Work:
    """The same with two scores, a fifth of the assets listing late, and members that change."""
    prices = harness.factor_prices(assets, 6041)
    for place in range(0, assets, 5):
        prices.iloc[: 5500 * place // assets, place] = float("nan")
    ends = [prices.index[-1 - 4000 * (place % 7 == 0) * place // assets] for place in range(assets)]
    members = pd.DataFrame({"ticker": prices.columns, "start": prices.index[0], "end": ends})
    model = MeanVariance(mean=Signals(["momentum", "reversal"]), payback=Years(1))
    terms = {"start": prices.index[1000], "every": "month", "min_history": 250, "members": members}

    def run() -> None:
        with tempfile.TemporaryDirectory() as folder:
            meanrisk.backtest(prices, [model], workers=1, out=Path(folder) / "results", **terms)

    return run


def warm(work: Work) -> Work:
    work()
    return work


PLANS = dict.fromkeys(THESIS_MODELS[1:], (20, 200, 2000)) | {"R-SP-MC": (5, 50, 500)}
GROUPS: dict[str, tuple[Callable[[int], Work], tuple[int, ...]]] = {
    **{
        f"{label} backtest, assets": (partial(backtest, label), (10, 100))
        for label in (*THESIS_MODELS, "LN", "NS", "TC")
    },
    **{
        f"three {label} plans, assets": (partial(replan, label), sizes)
        for label, sizes in PLANS.items()
    },
    **{
        f"five copulas ({selection}), assets": (partial(copulas, selection), (10, 100))
        for selection in ("hotelling", "dependence")
    },
    "ten SP-MC plans, scenarios": (partial(scenarios, sets=1), (1_000, 10_000)),
    "ten R-SP-MC plans, scenarios in each of five sets": (
        partial(scenarios, sets=5),
        (1_000, 10_000),
    ),
    "MP-MV plan, horizon": (partial(horizon, MeanVariance), (5, 50)),
    "MP-MC plan, horizon": (partial(horizon, MeanCVaR), (5, 50)),
    "SP-MV-CA for 20 years with its report, assets": (decades, (200, 2000)),
    "the same with Signals, young assets and members": (untidy_decades, (200, 2000)),
    "SP-MC backtest, days": (partial(days, "SP-MC"), (504, 5040)),
    "EW backtest, days": (partial(days, "EW"), (504, 5040)),
}


def measure(group: str, size: int) -> None:
    work, times = GROUPS[group][0](size), []
    while sum(times) < 1:
        times.append(harness.seconds(work))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(sorted(times)[len(times) // 2], peak / (2**20 if sys.platform == "darwin" else 2**10))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the groups whose name matches this pattern")
    parser.add_argument("--case", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.case:
        return measure(arguments.case[0], int(arguments.case[1]))
    print(harness.machine())
    print("| work, and what grows | sizes | seconds | ratio | peak MB |\n|---|---|---|---|---|")
    for group, (_, sizes) in GROUPS.items():
        if re.search(arguments.only, group):
            commands = ([sys.executable, __file__, "--case", group, str(size)] for size in sizes)
            found = [[float(x) for x in subprocess.check_output(c).split()] for c in commands]
            cells = (
                [f"{size:,}" for size in sizes],
                [f"{seconds:.3g}" for seconds, _ in found],
                [f"{after[0] / before[0]:.1f}x" for before, after in pairwise(found)],
                [f"{megabytes:.0f}" for _, megabytes in found],
            )
            print(
                f"| {group} | " + " | ".join(" / ".join(cell) for cell in cells) + " |", flush=True
            )


if __name__ == "__main__":
    main()
