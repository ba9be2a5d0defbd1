"""What a release computes differently from the one that stored a study's earlier rows.

Each stored row carries ``REVISION``; a row without one has revision 1. Raise it, and add the change
below, whenever the same settings and data come to give other figures.
"""

from collections.abc import Iterator, Sequence

from ...common.notices import Notice
from ...common.rates import Years
from ...optimizers import CopulaMixture, WorstCaseCVaR
from ..setup.models import Model
from ..setup.settings import Settings

REVISION = 2
_COPULAS = (CopulaMixture, type(None))


def revision_notices(
    revisions: Sequence[int], models: Sequence[Model], settings: Settings, bars_per_year: float
) -> list[Notice]:
    """Say if rows were stored under rules that have since changed for these models."""
    earlier = sum(revision < REVISION for revision in revisions)
    changes = list(_changes(models, settings, bars_per_year))
    if not earlier or not changes:
        return []
    rest = "The later ones follow" if earlier < len(revisions) else "Any that you add will follow"
    message = (
        f"An earlier release made {earlier:,} of the {len(revisions):,} experiments, and their "
        f"rows are unchanged. {rest} today's rules: {'; '.join(changes)}. For rows of one kind, "
        "run the study again with another --out."
    )
    return [Notice("earlier release", message)]


def _changes(models: Sequence[Model], settings: Settings, bars_per_year: float) -> Iterator[str]:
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
