"""Time meanrisk against its peers and against plain CVXPY, as ratios within one run.

python benchmarks/speed.py [--rounds 5] [--only TEXT]
"""

import argparse
import logging
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import harness  # first: it limits the threads

# isort: split
import cvxpy as cp
import numpy as np
import pandas as pd
import peers
import reference

from meanrisk.backtests import Settings, run_backtest
from meanrisk.optimizers import (
    CopulaMixture,
    MeanCVaR,
    MeanVariance,
    WassersteinMeanVariance,
    WorstCaseCVaR,
)

RADIUS, RATE = 4e-4, 8e-5
DEFAULTS = {"solver": "CLARABEL"}
Runners = dict[str, Callable[[], Any]]
Row = tuple[str, float, int, Callable[[], Runners]]


def windows(prices: pd.DataFrame) -> list[pd.DataFrame]:
    returns = prices.pct_change().iloc[1:]
    return [returns.iloc[first : first + 1000] for first in range(0, 100, 5)]


def roll(optimizer: Any, frames: list[pd.DataFrame]) -> list[Any]:
    """Plan for each window from the last plan's holdings, as a backtest does."""
    plans, held = [], None
    for frame in frames:
        plans.append(optimizer.plan(frame, held, RATE, 0.01))
        held = plans[-1].holdings[0]
    return plans


def against_peers(optimizer: Any, frames: list[pd.DataFrame], cvar: bool) -> Runners:
    runners: Runners = {"meanrisk": partial(roll, optimizer, frames)}
    expected = optimizer.plan(frames[0], cost=0).weights.iloc[0]
    for peer in (peers.skfolio, peers.pyportfolioopt, peers.riskfolio_lib):
        for solver in ("CLARABEL", "HIGHS", "OSQP")[: 2 if cvar else 3]:
            try:
                gap = np.abs(peer(frames[0], cvar, solver) - expected).max()
            except Exception:
                continue  # this solver does not take the peer's statement
            if gap < 5e-3:
                solve = partial(peer, cvar=cvar, solver=solver)
                runners[f"{peer.__name__} ({solver})"] = lambda s=solve: list(map(s, frames))
    return runners


def against_cvxpy(optimizer: Any, frames: list[pd.DataFrame], risk: Any, **terms: Any) -> Runners:
    plans = roll(optimizer, frames)

    def plain() -> None:
        held = None
        for frame, plan in zip(frames, plans, strict=True):
            rows = frame.to_numpy()
            best, _ = reference.solve(
                risk(frame), rows.mean(axis=0), plan.target, horizon=optimizer.horizon, held=held,
                rate=RATE, options=DEFAULTS, **terms,
            )  # fmt: skip
            assert abs(best / plan.risk - 1) < 1e-4, "the answers differ"
            held = plan.holdings[0]

    return {"meanrisk": partial(roll, optimizer, frames), "fresh CVXPY (CLARABEL)": plain}


def worst_case(frames: list[pd.DataFrame]) -> Runners:
    sets = {frame.index[0]: dict(CopulaMixture(level=1e-9)(frame)) for frame in frames}
    assert all(len(drawn) == 5 for drawn in sets.values())
    optimizer = WorstCaseCVaR(scenarios=lambda frame: sets[frame.index[0]])
    return against_cvxpy(optimizer, frames, lambda f: reference.cvar(*sets[f.index[0]].values()))


def copulas(frames: list[pd.DataFrame]) -> Runners:
    return worst_case(frames) | {"meanrisk": lambda: list(map(CopulaMixture(), frames))}


def backtests(prices: pd.DataFrame, label: str, every: int, peer: Any, *solvers: str) -> Runners:
    ours = partial(run_backtest, prices, [label], Settings(every=every), days=100, workers=1)
    return {"meanrisk": ours} | {
        f"{peer.__name__} ({solver})": partial(peer, prices, solver) for solver in solvers
    }


def rows(prices: pd.DataFrame) -> Iterator[Row]:
    """Yield the work, the ratio to reach, the number of repeats in a run, and the runners."""
    ten = prices.iloc[:, :10]
    frames = windows(ten)
    yield "SP-MV re-plan", 8, 20, partial(against_peers, MeanVariance(), frames, False)
    yield "SP-MC re-plan", 10, 20, partial(against_peers, MeanCVaR(), frames, True)
    variance = lambda frame: reference.variance(frame.to_numpy())  # noqa: E731
    yield "MP-MV re-plan", 8, 20, partial(against_cvxpy, MeanVariance(5), frames, variance)
    robust = partial(
        against_cvxpy,
        WassersteinMeanVariance(5, radius=RADIUS),
        frames,
        lambda frame: reference.wasserstein(frame.to_numpy(), RADIUS),
        haircut=lambda u: RADIUS * cp.norm(u),
    )
    yield "R-MP-MV re-plan", 8, 20, robust
    cvar = lambda frame: reference.cvar(frame.to_numpy())  # noqa: E731
    yield "MP-MC re-plan", 10, 20, partial(against_cvxpy, MeanCVaR(5), frames, cvar)
    yield "R-SP-MC re-plan, five given sets", 10, 20, partial(worst_case, frames)
    yield "five copulas, 15 assets", 2, 20, partial(copulas, windows(prices.iloc[:, :15]))
    forward = (peers.skfolio_walk_forward, "CLARABEL", "HIGHS")
    yield "100-day SP-MC backtest", 4, 1, partial(backtests, ten, "SP-MC", 5, *forward)
    policy = (peers.cvxportfolio, "CLARABEL", "OSQP")
    yield "100-day MP-MV backtest, daily", 3, 1, partial(backtests, ten, "MP-MV", 1, *policy)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", default="", help="run the rows whose name holds this text")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    prices = harness.real_prices().loc[:"2019-11-19"].iloc[-1101:]
    print(harness.machine())
    print(
        "| work | ours, ms | fastest rival | theirs, ms | ratio | goal |\n|---|--:|---|--:|--:|--:|"
    )
    for work, goal, repeats, runners in rows(prices):
        if arguments.only in work:
            seconds = harness.race(runners(), arguments.rounds)
            ours = seconds.pop("meanrisk")
            rival = min(seconds, key=seconds.__getitem__)
            theirs = seconds[rival]
            times = f"{1e3 * ours / repeats:.2f} | {rival} | {1e3 * theirs / repeats:.1f}"
            print(f"| {work} | {times} | {theirs / ours:.1f}x | {goal}x |", flush=True)


if __name__ == "__main__":
    main()
