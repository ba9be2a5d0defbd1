"""What a backtest leaves behind: plain tables that metrics, files and pages are made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from ..common.notices import Notice

EQUAL_WEIGHTS = "EW"


@dataclass(frozen=True)
class ModelRun:
    """One model's books.

    Attributes:
        wealth: Value at each close before that close's trade; the first is the initial cash.
            It ends early, at or below zero, if the model was ruined.
        weights: Fractions of that value in each asset, on the same dates; the rest is cash.
        trades: A row per fill: ``date``, ``asset``, ``shares`` (negative for a sale), ``price``,
            ``value`` (signed like the shares) and ``fee``.
        plans: The first row of weights of each plan, by the date on which it was made.
        flows: Money paid in (or, if negative, taken out) by date. It is part of that date's
            wealth, so the bar's return is ``(wealth - flow) / previous wealth - 1``.
        costs: All costs by date, a column for each kind, such as "commission", "market impact"
            and "stock loan". A trade's ``fee`` is its commission plus its impact. None means that
            the trades' fees are all there is.
    """

    label: str
    wealth: pd.Series
    weights: pd.DataFrame
    trades: pd.DataFrame
    plans: pd.DataFrame
    notices: tuple[Notice, ...] = ()
    flows: pd.Series | None = None
    costs: pd.DataFrame | None = None


@dataclass(frozen=True)
class Backtest:
    """Several models run over the same dates.

    Attributes:
        benchmark: The benchmark on the run's dates, scaled to the initial cash, under its name.
        risk_free: The annual rate that cash earned from each date to the next.
        sources: Lines that say where the data came from and how it was read; the first is the
            headline, which tells real prices from simulated ones.
        settings: Names and values, as plain JSON types.
        notices: Remarks on the data or the whole run; each model carries its own.
    """

    runs: tuple[ModelRun, ...]
    benchmark: pd.Series | None
    risk_free: pd.Series
    bars_per_year: float
    sources: tuple[str, ...] = ()
    settings: Mapping[str, object] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Study:
    """Many backtests of the same models, each on its own assets and dates.

    Attributes:
        table: A row per experiment and model, the benchmark included: ``experiment``, ``start``,
            ``end``, ``assets`` (joined by "|"), ``model``, ``status`` ("ok", "ruined" or
            "failed"), ``mean``, ``variance``, ``cvar``, ``sharpe``, ``sharpe_alternative``,
            ``sharpe_annual``, ``total_return``, ``max_drawdown``, ``cost`` and ``turnover`` (as in
            ``Metrics``; NaN where undefined or failed), ``failed_plans``, ``notices`` (a count)
            and ``message`` (why it failed, or its notices counted by kind).
        benchmark: The benchmark's label in the column ``model``.
        twins: For a label, the labels that it is naturally compared with, such as its nominal or
            single-period form. Labels that are not in the table are ignored.
        days: The number of returns in each experiment.
        example: The experiment whose wealth and returns the page draws.
        example_number: Its number in the column ``experiment``.
    """

    table: pd.DataFrame
    benchmark: str | None = None
    twins: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    days: int = 100
    bars_per_year: float = 252.0
    sources: tuple[str, ...] = ()
    settings: Mapping[str, object] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    example: Backtest | None = None
    example_number: int | None = None
