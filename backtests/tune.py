"""Choose among candidates, and try the choosing itself on years that it had not seen."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ..analyzers.statistics.selection import best, pick_dates, sharpe_ratios, walk_forward
from ..analyzers.tuning import Tuning, excess_returns
from ..common.errors import InputError, MeanRiskError
from ..common.notices import Notice
from .backtest import Progress
from .engine import Stage, check_terms
from .outcomes import Row, attempt
from .setup.data import MarketData, as_data
from .setup.models import Model, get_model, get_models
from .setup.period import benchmark_on, choose_rows, rates_on
from .setup.settings import Settings, check_count
from .setup.toml_file import Config
from .storage.describe import describe
from .storage.folder import FilePath
from .storage.study_folder import Store, data_identity, open_store
from .storage.tuning_folder import write_tuning
from .tuning.candidates import Candidate, list_candidates
from .tuning.choice import choice_as_toml
from .tuning.grid import read_grid
from .tuning.trial import run_trial

_METRICS = ("sharpe_annual", "annual_return", "max_drawdown", "annual_cost", "annual_turnover")
_COLUMNS = ("status", *_METRICS, "failed_plans", "notices", "message")


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredTuning(Tuning):
    """A tuning with its chosen ``model``, that model's ``settings``, and its finished work."""

    model: Model
    settings: Settings
    store: Store = field(repr=False)

    @property
    def sources(self) -> tuple[str, ...]:
        return self.trial.sources


@dataclass(frozen=True, eq=False)
class _Job:
    """``entries`` are equal weights and then the candidates, all run from row ``first``."""

    data: MarketData
    entries: list[Candidate]
    first: int
    last: int

    @property
    def dates(self) -> Any:
        return self.data.prices.close.index[self.first : self.last + 1]


def run_tuning(
    data: Any,
    models: Any,
    settings: Settings | None = None,
    grid: Any = None,
    *,
    start: Any = None,
    end: Any = None,
    warm_up: int = 3,
    config: Config | None = None,
    written: Iterable[str] = (),
    source: Mapping[str, Any] | None = None,
    out: FilePath | None = None,
    report: bool = True,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> StoredTuning:
    """Backtest every candidate, pick the best so far each year, and run the picks in one account.

    Args:
        data, models, settings: As for ``run_backtest``.
        grid: Lists of values by key, as in TOML. Each model is tried with every combination of
            the keys that it has.
        start, end: The history; by default all that follows the longest lookback.
        warm_up: The years of it that come before the first pick.
        config: The file whose named models the labels may mean.
        written: The texts from which ``models`` were read, for the chosen model's TOML.
        source: Options on the data, which that file repeats.
        out, report, workers, scheduler, progress: As for ``run_study``, by candidate.
    """
    check_count(warm_up, "warm_up", 1)
    data, settings, config = as_data(data), settings or Settings(), config or Config()
    given = get_models(models, settings.seed, config.models(settings.seed))
    stated = list_candidates(given, read_grid(grid), settings, config, written)
    job = _prepare(data, stated, settings, start, end)
    dates = _pick_dates(job, warm_up)
    folder, by_label = None if out is None else Path(out), {c.label: c for c in job.entries[1:]}
    with open_store(folder, "tuning", _identity(job)) as store:
        rows = store.complete(_run, job, range(len(job.entries)), workers, scheduler, progress)
        table, excess, equal = _tables(job, rows)
        picks = walk_forward(excess, dates)
        hindsight, chosen = best(excess.loc[excess.index > dates[0]]), by_label[best(excess)]
        followed = [(date, by_label[label]) for date, label in picks.items()]
        trial = run_trial(data, job.entries[0], followed, by_label[hindsight], job.last, workers)
        toml = choice_as_toml(
            next(c for c in stated if c.label == chosen.label), config, source or {}
        )
        facts = {**trial.settings, "history_start": describe(job.dates[0]), "warm_up": warm_up}
        tuning = StoredTuning(
            candidates=table,
            grid={label: candidate.values for label, candidate in by_label.items()},
            excess=excess.reindex(columns=table.index),
            equal=equal,
            picks=picks,
            hindsight=hindsight,
            chosen=chosen.label,
            trial=replace(trial, settings=facts, notices=(*_notices(table), *trial.notices)),
            toml=toml,
            model=chosen.model,
            settings=chosen.settings,
            store=store,
        )
        if folder:
            write_tuning(tuning, folder, report)
    return tuning


def _prepare(
    data: MarketData, candidates: list[Candidate], settings: Settings, start: Any, end: Any
) -> _Job:
    longest = max(candidate.settings.lookback for candidate in candidates)
    settings = replace(settings, lookback=longest)
    names = [*data.assets, *data.others]
    candidates = [replace(one, model=one.model.on_assets(names)) for one in candidates]
    for candidate in candidates:
        check_terms(data, [candidate.model], candidate.settings)
    first, last = choose_rows(data, longest, start, None, end)
    if start is None:
        priced = data.prices.close.notna().to_numpy()
        first = max(longest, int((priced.cumsum(axis=0) > longest).any(axis=1).argmax()))
    Stage.cut(data, first, last, settings).check_window()
    return _Job(data, [Candidate(get_model("EW"), settings, {}, None), *candidates], first, last)


def _pick_dates(job: _Job, warm_up: int) -> pd.DatetimeIndex:
    """Return the dates of the picks, once it is known that the data cover the trial."""
    history = job.dates
    dates = pick_dates(history, warm_up)
    if dates.empty:
        raise InputError(
            f"Too little history to walk forward: after the longest lookback it runs from "
            f"{history[0]:%Y-%m-%d} to {history[-1]:%Y-%m-%d}, and the first pick follows "
            f"--warm-up {warm_up} calendar years. Give more prices, or shorten either."
        )
    rates_on(job.data, history, vary=False)
    benchmark_on(job.data, history[history >= dates[0]], 1.0)
    return dates


def _identity(job: _Job) -> dict[str, Any]:
    settings = describe(job.entries[0].settings)
    del settings["type"]
    facts = {"assets": job.data.assets, "start": job.dates[0], "end": job.dates[-1], **settings}
    facts["candidates"] = [one.identity() for one in job.entries[1:]]
    return describe({**facts, **data_identity(job.data, job.entries[0].settings)})


def _run(job: _Job, number: int) -> tuple[int, Row]:
    """Run one entry. Nothing is withdrawn from it, so that it lasts as long as the history."""
    entry = job.entries[number]
    deposit = entry.settings.deposit
    settings = replace(entry.settings, deposit=deposit * (deposit > 0))
    stage = Stage.cut(job.data, job.first, job.last, settings)
    rates, _ = rates_on(job.data, stage.dates, settings.vary_rate, stage.risk_free)
    run, row = attempt(stage, entry.model, rates)
    excess = [] if run is None else excess_returns(run, rates, stage.bars_per_year).tolist()
    return number, {**{name: row.get(name) for name in _COLUMNS}, "excess": excess}


def _tables(job: _Job, rows: list[Row]) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series]:
    """Return the candidates' rows, the excess returns of those that ran, and equal weights'."""
    labels, dates = [entry.label for entry in job.entries[1:]], job.dates[1:].rename("Date")
    table = pd.DataFrame(rows[1:], pd.Index(labels), pd.Index(_COLUMNS))
    equal, *others = (pd.Series(r["excess"], dates[: len(r["excess"])], float) for r in rows)
    ran = {label: one for label, one in zip(labels, others, strict=True) if len(one)}
    excess = pd.DataFrame(ran, dates)
    if sharpe_ratios(excess).isna().all():
        status, message = table.iloc[0][["status", "message"]]
        reason = f"failed: {message}" if status == "failed" else "was ruined or stayed in cash."
        raise MeanRiskError(f"No candidate has a Sharpe ratio. The first, {labels[0]}, {reason}")
    return table.astype(dict.fromkeys(_METRICS, float)), excess, equal.reindex(dates)


def _notices(table: pd.DataFrame) -> list[Notice]:
    found = []
    for label, row in table.to_dict("index").items():
        if row["status"] == "failed":
            text = f"{label} could be picked in no year, as it failed: {row['message']}"
            found.append(Notice("candidate failed", text))
        elif row["status"] == "ruined":
            found.append(Notice("candidate ruined", f"{label} lost everything."))
        elif row["failed_plans"]:
            text = f"{row['failed_plans']:,} plans of {label} failed."
            found.append(Notice("candidate's plans failed", text))
    return found
