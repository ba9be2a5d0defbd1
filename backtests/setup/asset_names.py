"""A model's weights, limits, budgets and views under the names that the prices use."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ...common.errors import InputError
from ...feeds import match_asset, match_assets
from ...optimizers import (
    BlackLitterman,
    BuyAndHold,
    GivenWeights,
    Group,
    Limits,
    MeanRisk,
    RiskParity,
    VolatilityTarget,
)
from ...optimizers.dynamic.optimizers import DynamicOptimizer
from ...optimizers.fixed import as_optimizer

# The fields that name assets, or hold something that does.
_FIELDS: dict[Any, tuple[str, ...]] = {
    MeanRisk: ("limits", "mean", "objective"),
    DynamicOptimizer: ("mean",),
    Limits: ("lower", "upper", "reference", "groups"),
    Group: ("assets",),
    RiskParity: ("budgets",),
    BlackLitterman: ("views", "confidence", "market_weights"),
}


def on_assets(optimizer: Any, assets: Sequence[str]) -> Any:
    """Return an optimizer whose settings name ``assets`` exactly; itself if they do already."""
    if type(optimizer) is BuyAndHold:
        return BuyAndHold(on_assets(optimizer.optimizer, assets))
    given = as_optimizer(optimizer)
    if type(given) is not GivenWeights or given.absent:
        return _renamed(optimizer, tuple(assets))
    weights = given.weights
    names = match_assets(map(str, weights.keys()), assets, "asset in the weights")
    if isinstance(weights, pd.DataFrame):
        return GivenWeights(weights.set_axis(names, axis=1))
    return GivenWeights(dict(zip(names, dict(weights).values(), strict=True)))


def weighted_names(optimizer: Any) -> list[str]:
    """Return the names in a model's given weights, if it has any."""
    while isinstance(optimizer, BuyAndHold | VolatilityTarget):
        optimizer = optimizer.optimizer
    given = as_optimizer(optimizer)
    return list(map(str, given.weights.keys())) if isinstance(given, GivenWeights) else []


def _renamed(part: Any, assets: tuple[str, ...]) -> Any:
    """Return ``part`` itself unless a name in it changes. Its own checks refuse unknown names."""
    if isinstance(part, str):
        sides = [part] if match_asset(part, assets) else part.split(" - ")  # a view has two
        name = " - ".join(match_asset(side, assets) or side for side in sides)
        return part if name == part else name
    if isinstance(part, Mapping | pd.Series):
        keys = list(part.keys())
        if (names := _renamed(keys, assets)) is keys:
            return part
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"'{twice[0]}' is named twice, in different spellings. Name it once.")
        return {name: value for name, (_, value) in zip(names, part.items(), strict=True)}
    if isinstance(part, list | tuple):
        items = [_renamed(item, assets) for item in part]
        return part if all(a is b for a, b in zip(items, part, strict=True)) else tuple(items)
    fields = next((names for kind, names in _FIELDS.items() if isinstance(part, kind)), ())
    found = {name: _renamed(getattr(part, name), assets) for name in fields}
    changed = {name: new for name, new in found.items() if new is not getattr(part, name)}
    return replace(part, **changed) if changed else part
