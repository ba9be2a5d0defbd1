"""Time meanrisk against its peers and against plain CVXPY, as ratios within one run.

    python benchmarks/speed.py [--rounds 3] [--only PATTERN] [--earlier FOLDER]

FOLDER holds an earlier release, from ``pip install --no-deps --target FOLDER``; without it the rows
against that release are skipped. "First" is our time in a round that compiles every shape anew.
"""

import logging
import re
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout, suppress
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import harness  # first: it limits the threads

# isort: split
import cvxpy as cp
import numpy as np
import pandas as pd
import peers
import reference

import meanrisk.backtests
import meanrisk.optimizers
from meanrisk.backtests import Settings, run_backtest
from meanrisk.optimizers import (
    CopulaMixture,
    Limits,
    MeanCVaR,
    MeanVariance,
    MinimumRisk,
    WassersteinMeanVariance,
    WorstCaseCVaR,
)
from meanrisk.optimizers.solving import compiled

RADIUS, RATE = 4e-4, 8e-5
DEFAULTS = {"solver": "CLARABEL"}
FASTEST: dict[Any, list[tuple[Any, str]]] = {}
Runners = dict[str, Callable[[], Any]]
Row = tuple[str, int, Callable[[], Runners]]


def windows(
    prices: pd.DataFrame, count: int = 20, lookback: int = 1000, step: int = 5
) -> list[pd.DataFrame]:
    """Return the latest windows, each an array of its own as a user's would be."""
    returns = prices.pct_change().iloc[-lookback - count * step :]
    return [returns.iloc[first : first + lookback].copy() for first in range(0, count * step, step)]


def roll(optimizer: Any, frames: list[pd.DataFrame], always: Any = None) -> list[Any]:
    """Plan from the last plan's holdings, as a backtest does, or else from ``always``."""
    plans, held = [], None
    for frame in frames:
        plans.append(optimizer.plan(frame, held if always is None else always, RATE, 0.01))
        held = plans[-1].holdings[0]
    return plans


def against_peers(optimizer: Any, frames: list[pd.DataFrame], always: Any = None) -> Runners:
    """The peers plan for one period."""
    cvar, cap = isinstance(optimizer, MeanCVaR), optimizer.limits.upper or 1.0
    plans = [replace(optimizer, horizon=1).plan(frame, cost=0) for frame in frames]
    # A capped target lies at the edge of what is feasible, where the peers' solvers give up.
    targets = [p.target * (1 - 1e-5) if p.status == "capped" else p.target for p in plans]
    tasks = [peers.Task(f, cvar, target, cap) for f, target in zip(frames, targets, strict=True)]
    kind = (cvar, cap, plans[0].target, frames[0].shape)
    if kind not in FASTEST:
        FASTEST[kind] = fastest_peers(tasks[0], plans[0].weights.iloc[0])
    return {"meanrisk": partial(roll, optimizer, frames, always)} | {
        f"{peer.__name__} ({solver})": lambda p=peer, s=solver: [p(task, s) for task in tasks]
        for peer, solver in FASTEST[kind]
    }


def fastest_peers(task: peers.Task, expected: pd.Series) -> list[tuple[Any, str]]:
    """Try each peer on each solver. Return those with our weights and nearly the least time."""
    times = {}
    for peer in (peers.skfolio, peers.pyportfolioopt, peers.riskfolio_lib):
        for solver in ("CLARABEL", "HIGHS", "OSQP")[: 2 if task.cvar else 3]:
            began = time.process_time()
            with (
                suppress(Exception),
                redirect_stdout(None),
            ):  # not every solver takes every statement
                if np.abs(peer(task, solver) - expected).max() < 5e-3:
                    times[peer, solver] = time.process_time() - began
    return [entrant for entrant in times if times[entrant] < 1.5 * min(times.values())]


def against_earlier(earlier: Any, package: str, work: Callable[[Any], Any]) -> Runners:
    ours, theirs = getattr(meanrisk, package), earlier(package)
    return {"meanrisk": partial(work, ours), "the earlier release": partial(work, theirs)}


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
    ours = partial(
        run_backtest, prices, [label], Settings(every=every), days=len(prices) - 1001, workers=1
    )
    return {"meanrisk": ours} | {
        f"{peer.__name__} ({solver})": partial(peer, prices, solver) for solver in solvers
    }


def ten_assets(prices: pd.DataFrame) -> Iterator[Row]:
    """Yield the work, the number of repeats in a run, and the runners."""
    ten = prices.iloc[:, :10]
    frames = windows(ten)
    yield "SP-MV plan, 10 stocks", 20, partial(against_peers, MeanVariance(), frames)
    yield "SP-MC plan, 10 stocks", 20, partial(against_peers, MeanCVaR(), frames)
    variance = lambda frame: reference.variance(frame.to_numpy())  # noqa: E731
    yield "MP-MV plan, 10 stocks", 20, partial(against_cvxpy, MeanVariance(5), frames, variance)
    robust = partial(
        against_cvxpy,
        WassersteinMeanVariance(5, radius=RADIUS),
        frames,
        lambda frame: reference.wasserstein(frame.to_numpy(), RADIUS),
        haircut=lambda u: RADIUS * cp.norm(u),
    )
    yield "R-MP-MV plan, 10 stocks", 20, robust
    cvar = lambda frame: reference.cvar(frame.to_numpy())  # noqa: E731
    yield "MP-MC plan, 10 stocks", 20, partial(against_cvxpy, MeanCVaR(5), frames, cvar)
    yield "R-SP-MC plan, 10 stocks, five given sets", 20, partial(worst_case, frames)
    yield "five copulas, 15 stocks", 20, partial(copulas, windows(prices.iloc[:, :15]))
    forward = (peers.skfolio_walk_forward, "CLARABEL", "HIGHS")
    yield "SP-MC, 10 stocks, 100 days", 1, partial(backtests, ten, "SP-MC", 5, *forward)
    policy = (peers.cvxportfolio, "CLARABEL", "OSQP")
    yield "MP-MV, 10 stocks, 100 daily plans", 1, partial(backtests, ten, "MP-MV", 1, *policy)


def many_assets() -> Iterator[Row]:
    real, hundred = harness.real_prices("large"), harness.factor_prices(100, 1253)
    many, cap = windows(harness.factor_prices(500, 1253), 3, step=21), Limits(upper=0.02)
    markets = {"74 stocks": windows(real, 6, step=21), "100 assets": windows(hundred, 6, step=21)}
    for label, kind in (("MV", MeanVariance), ("MC", MeanCVaR)):
        for market, frames in (markets | {"500 assets": many}).items():
            yield f"SP-{label} plan, {market}", len(frames), partial(against_peers, kind(), frames)
        runners = partial(against_peers, kind(), many, np.full(500, 1 / 500))
        yield f"SP-{label} plan, 500 assets, all held", 3, runners
        runners = partial(against_peers, kind(limits=cap), many)
        yield f"SP-{label} plan, 500 assets capped at 2%", 3, runners
        runners = partial(against_peers, kind(5), many)
        yield f"MP-{label} plan, 500 assets, against one period", 3, runners
    least, years = MeanVariance(objective=MinimumRisk()), windows(hundred, 24, 252, 21)
    yield "least variance plan, 100 assets, 252 rows", 24, partial(against_peers, least, years)
    yield "least variance plan, 500 assets", 3, partial(against_peers, least, many)
    runners = partial(backtests, hundred, "MP-MV", 1, peers.cvxportfolio, "CLARABEL", "OSQP")
    yield "MP-MV, 100 assets, a year of daily plans", 1, runners


def since(earlier: Any, prices: pd.DataFrame) -> Iterator[Row]:
    ten, many = prices.iloc[:, :10], windows(harness.factor_prices(500, 1253), 1)

    def plans(kind: str, horizon: int, frames: list[pd.DataFrame]) -> Runners:
        return against_earlier(
            earlier, "optimizers", lambda m: roll(getattr(m, kind)(horizon), frames)
        )

    sizes = {10: windows(ten), 100: windows(harness.factor_prices(100, 1253), 6)}
    for size, frames in (sizes | {500: windows(harness.factor_prices(500, 1253), 3)}).items():
        for kind, horizon in product(("MeanVariance", "MeanCVaR"), (1, 5)):
            work = f"{kind}({horizon}), {size} assets, against the earlier release"
            yield work, len(frames), partial(plans, kind, horizon, frames)
    yield "R-MP-MV plan, 500 assets", 1, partial(plans, "WassersteinMeanVariance", 5, many)
    yield "R-SP-MC plan, 500 assets", 1, partial(plans, "WorstCaseCVaR", 1, many)
    experiment = lambda m: m.run_backtest(ten, days=100, workers=1)  # noqa: E731
    yield "one thesis experiment", 1, partial(against_earlier, earlier, "backtests", experiment)


def main() -> None:
    arguments = harness.read_flags(__doc__, earlier=True)
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    prices = harness.real_prices().loc[:"2019-11-19"].iloc[-1101:]
    rows = [*ten_assets(prices), *many_assets()]
    if arguments.earlier:
        rows += since(harness.earlier_release(arguments.earlier), prices)
    print(harness.machine())
    print("| work | ours, ms | first, ms | fastest rival | theirs, ms | ratio |")
    print("|---|--:|--:|---|--:|--:|")
    for work, repeats, prepare in rows:
        if re.search(arguments.only, work):
            runners = prepare()
            compiled._maps.clear()
            first = harness.seconds(runners["meanrisk"])
            seconds = harness.race(runners, arguments.rounds)
            ours = seconds.pop("meanrisk")
            rival = min(seconds, key=seconds.__getitem__)
            times = [f"{1e3 * each / repeats:,.1f}" for each in (ours, first, seconds[rival])]
            cells = [work, *times[:2], rival, times[2], f"{seconds[rival] / ours:.1f}x"]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
