"""What a release computes differently from the one that stored a study's earlier rows.

Each stored row carries ``REVISION``; a row without one has revision 1. Raise it, and add the change
below, whenever the same settings and data come to give other figures.
"""

from collections.abc import Iterator, Sequence

import pandas as pd

from ...common.kinds import Kind
from ...common.notices import Notice
from ...common.settings import Settings
from ...common.units import Years
from ...feeds.cash_returns import is_per_bar
from ...optimizers import CopulaMixture, WorstCaseCVaR
from ...optimizers.mean_risk import MeanRisk
from ...optimizers.uncertainty import BoxUncertainty
from ...optimizers.volatility_target import VolatilityTarget
from ...optimizers.wrappers import Wrapper, as_optimizer
from ...strategies.trading.liquidity import liquidity_bars
from ..setup.dating import bar_days
from ..setup.models import Model

REVISION = 3
_COPULAS = (CopulaMixture, type(None))


def revision_notices(
    revisions: Sequence[int],
    models: Sequence[Model],
    settings: Settings,
    bars_per_year: float,
    risk_free: float | pd.Series = 0.0,
    has_gaps: bool = False,
) -> list[Notice]:
    """Say if rows were stored under rules that have since changed for these models."""
    found = [*_second(models, settings, bars_per_year)] if min(revisions) < 2 else []
    third = [*_third(models, settings, bars_per_year, risk_free)] if min(revisions) < 3 else []
    if has_gaps and min(revisions) < 3:
        third.append("halted and slow assets are held, and not sold")
    if not (changes := found + third):
        return []
    earlier = sum(revision < (3 if third else 2) for revision in revisions)
    rest = "The later ones follow" if earlier < len(revisions) else "Any that you add will follow"
    message = (
        f"An earlier release made {earlier:,} of the {len(revisions):,} experiments, and their "
        f"rows are unchanged. {rest} today's rules: {'; '.join(changes)}. For rows of one kind, "
        "run the study again with another --out."
    )
    return [Notice(Kind.EARLIER_RELEASE, message)]


def _second(models: Sequence[Model], settings: Settings, bars_per_year: float) -> Iterator[str]:
    for model in models:
        optimizer = model.optimizer
        payback = getattr(optimizer, "payback", None)
        if isinstance(optimizer, WorstCaseCVaR) and isinstance(optimizer.scenarios, _COPULAS):
            yield f"{model.label} takes its scenarios from other random draws"
        if isinstance(payback, Years) and bars_per_year != 252:
            yield f"{model.label} pays back its fees in a year, where it took 252 bars"
        estimators = (getattr(optimizer, name, None) for name in ("mean", "covariance"))
        spans = (getattr(estimator, "halflife", None) for estimator in estimators)
        if any(isinstance(span, Years) for span in spans) and bars_per_year != 252:
            yield f"{model.label} has a half-life of a year, where it had 252 bars"
        if isinstance(payback, Years) and getattr(optimizer, "horizon", 1) > 1:
            yield f"{model.label} weighs its fees differently over the horizon"
    if settings.whole_shares:
        yield "whole shares put spare cash to use"


def _third(
    models: Sequence[Model], settings: Settings, bars_per_year: float, risk_free: float | pd.Series
) -> Iterator[str]:
    for model in models:
        own = as_optimizer(model.optimizer)
        core = own.core
        if isinstance(own, Wrapper) and (own.inner is not core or isinstance(core, MeanRisk)):
            plain = isinstance(own, VolatilityTarget) and not (own.target or own.annual_target)
            if not (plain and isinstance(own.inner, MeanRisk) and not own.inner.limits.sells_short):
                yield f"{model.label} passes on all costs and holdings to the optimizer inside it"
        box = core.uncertainty if isinstance(core, MeanRisk) else None
        if isinstance(box, BoxUncertainty) and box.width is not None and box.size != 1:
            yield f"{model.label} multiplies its width by its size"
    if settings.impact and settings.lookback < liquidity_bars(bars_per_year):
        yield "market impact is estimated on a quarter from the first bar"
    if is_per_bar(risk_free) and bar_days(risk_free.index) > 520 / bars_per_year:
        yield "cash earns exactly the return of each period of RF"
