"""Widen soft limits that cannot be met, by as little as possible."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...common.kinds import Kind
from ...common.notices import Notice
from ..ledger import Path
from ..stating.goals import LeastMiss
from ..stating.limits import Bounds
from ..stating.region import LOWER, NO_BOUND, UPPER, Region
from ..stating.terms import Goal, Rule

_MARGIN = 2e-7  # on top of a miss, so that more than one plan is left for the solver to find


def soften(region: Region, solve: Callable[[Goal, Region], Path]) -> Region:
    """Return the narrowest region that has a plan, with a notice of each limit that gave way."""
    soft = [side for rule in region.rules if rule.name in region.soft for side in rule.sides()]
    hard = [rule for rule in region.rules if rule.name not in region.soft]
    # A floor gives way down to zero: no miss is a reason to sell short.
    lower = np.minimum(region.lower, 0.0) if LOWER in region.soft else region.lower
    upper = np.full(len(lower), NO_BOUND) if UPPER in region.soft else region.upper
    path = solve(
        LeastMiss(tuple(soft)), replace(region.bounded(lower, upper, hard), soft=frozenset())
    )
    notices = [notice for rule in soft for notice in _told(rule, rule.misses(path).max())]
    least, most = path.weights.min(axis=0), path.weights.max(axis=0)
    lower = np.where(least < region.lower, np.maximum(least - _MARGIN, lower), region.lower)
    upper = np.where(most > region.upper, most + _MARGIN, region.upper)
    wider = [
        replace(rule, room=rule.misses(path).clip(0.0) + _MARGIN)
        for rule in soft
        if not isinstance(rule, Bounds)
    ]
    region = region.bounded(lower, upper, [*hard, *wider])
    return replace(region, notices=(*region.notices, *notices), soft=frozenset())


def _told(rule: Rule, miss: float) -> list[Notice]:
    name = rule.name.partition(" (")[0] if rule.counts_trades else rule.name
    message = f"No plan meets {name}. This one misses it by {miss * rule.scale:{rule.style}}."
    return [Notice(Kind.LIMIT_MISSED, message)] if miss > 5 * _MARGIN else []
