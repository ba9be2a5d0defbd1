"""The accounts by which a tuning is judged. All open on the date of the first pick."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...analyzers import Backtest, ModelRun
from ...analyzers.tuning import HINDSIGHT, SAME_DATES, WALK
from ..backtest import run_backtest
from ..engine import Stage, run_switching
from ..setup.data import MarketData
from ..sharing import share_out
from .candidates import Candidate


def run_trial(
    data: MarketData,
    equal: Candidate,
    picks: Sequence[tuple[Any, Candidate]],
    hindsight: Candidate,
    last: int,
    workers: int | None,
) -> Backtest:
    """Run the picks in one account, and beside it the best in hindsight and equal weights."""
    dates: Any = data.prices.close.index
    start, settings = picks[0][0], equal.settings
    plain = run_backtest(data, [equal.model], settings, start=start, end=dates[last], workers=1)
    evened = {p.label: replace(p.model, optimizer=equal.model.optimizer) for _, p in picks}
    accounts = {
        WALK: [(date, pick.model, pick.settings) for date, pick in picks],
        HINDSIGHT: [(start, hindsight.model, hindsight.settings)],
        SAME_DATES: [(date, evened[pick.label], pick.settings) for date, pick in picks],
    }
    stage = Stage.cut(data, dates.get_loc(start), last, settings)
    runs = {run.label: run for run in share_out(_run, (stage, accounts), accounts, workers)}
    walk, best, same_dates = (runs[label] for label in accounts)
    other = [] if _alike(same_dates, plain.runs[0]) else [same_dates]
    return replace(plain, runs=(walk, *plain.runs, *other, best))


def _run(job: tuple[Stage, dict[str, Any]], label: str) -> ModelRun:
    return run_switching(job[0], label, job[1][label])


def _alike(one: ModelRun, other: ModelRun) -> bool:
    return len(one.wealth) == len(other.wealth) and np.allclose(one.wealth, other.wealth, 1e-9, 0)
