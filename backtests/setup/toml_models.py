"""One ``[models.NAME]`` table as a model."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...common.errors import InputError, unknown
from ...feeds import read_forecasts
from ...optimizers import (
    BoxUncertainty,
    CopulaMixture,
    DatedForecasts,
    EllipsoidalUncertainty,
    ExponentialCovariance,
    ExponentialMean,
    Group,
    LedoitWolf,
    Limits,
    MaximumRatio,
    MeanRisk,
    MinimumRisk,
    RiskAversion,
    ShrunkMean,
)
from ...optimizers.dynamic.optimizers import DynamicOptimizer
from .models import Model, get_model
from .plugins import load_object
from .settings import Settings
from .values import build, check_keys, check_type, convert, names

_TRADING = ["trim", "every", "band", "min_order"]
_KINDS: dict[str, dict[str, Any]] = {
    "objective": {
        "minimum-risk": MinimumRisk,
        "maximum-ratio": MaximumRatio,
        "risk-aversion": RiskAversion,
    },
    "mean": {"sample": None, "exponential": ExponentialMean, "shrunk": ShrunkMean},
    "covariance": {"sample": None, "exponential": ExponentialCovariance, "ledoit-wolf": LedoitWolf},
    "uncertainty": {"box": BoxUncertainty, "ellipsoid": EllipsoidalUncertainty},
}


def read_model(
    label: str, table: Any, seed: int, named: Mapping[str, Model], folder: Path
) -> Model:
    """Return the model that ``table`` describes: its ``base`` label with the other keys changed."""
    if not isinstance(table, dict):
        raise InputError("It must be a table, such as [models.mine].")
    base = table.get("base", "SP-MV")
    check_type("base", base, str)
    if ":" in base:
        values = check_keys(table, ["base", "arguments", *_TRADING], "the model")
        model = Model(label, load_object(base, values.get("arguments"), folder))
    else:
        model = get_model(base, seed, named)
        own = _own_keys(model.optimizer)
        values = check_keys(table, model_keys(model), f"a model based on {base}")
        parts = {key: _part(key, values[key], seed, folder) for key in own if key in values}
        if parts:
            changes = {**parts, **convert(model.optimizer, parts)}
            model = replace(model, optimizer=replace(model.optimizer, **changes))
    trading = convert(Model, {key: values.get(key) for key in _TRADING})
    build(Settings, trading)
    return replace(model, label=label, **trading)


def model_keys(model: Model) -> list[str]:
    """Return the keys of a table that is based on this model."""
    return ["base", *_own_keys(model.optimizer), *_TRADING]


def _own_keys(optimizer: Any) -> list[str]:
    return names(optimizer) if isinstance(optimizer, MeanRisk | DynamicOptimizer) else []


def _part(key: str, value: Any, seed: int, folder: Path) -> Any:
    if key == "limits":
        return _limits(value)
    if key == "scenarios":
        return build(CopulaMixture, {"seed": seed, **check_keys(value, names(CopulaMixture), key)})
    if key not in _KINDS:
        return value
    table = dict(value) if isinstance(value, dict) else {"kind": value}
    kind = table.pop("kind", None)
    kinds = [*_KINDS[key], *(["forecasts"] if key == "mean" else [])]
    if not isinstance(kind, str):
        raise InputError(f"{key} needs a kind: {', '.join(kinds)}.")
    if ":" in kind and key in ("mean", "covariance"):
        return load_object(kind, table, folder)
    if kind not in kinds:
        raise unknown(key, kind, kinds)
    if kind == "forecasts":
        return _forecasts(check_keys(table, ["file", "values"], "the forecasts"), folder)
    made = _KINDS[key][kind]
    table = check_keys(table, names(made) if made else [], f"the {key} '{kind}'")
    return build(made, table) if made else None


def _forecasts(table: dict[str, Any], folder: Path) -> Any:
    if len(table) != 1:
        raise InputError("Forecasts need either a file or a table of values by asset.")
    if "values" in table:
        return table["values"]
    return DatedForecasts(read_forecasts(folder / str(table["file"])))


def _limits(value: Any) -> Limits:
    table = check_keys(value, names(Limits), "the limits")
    groups = table.pop("groups", {})
    if not isinstance(groups, dict):
        raise InputError("Write each group as a table: [models.NAME.limits.groups.GROUP].")
    keys = ["assets", "lower", "upper"]
    table["groups"] = tuple(
        build(Group, {"name": name, **check_keys(group, keys, f"group '{name}'")})
        for name, group in groups.items()
    )
    return build(Limits, table)
