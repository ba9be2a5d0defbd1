"""Models by label."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ...common.errors import InputError, unknown
from ...optimizers import (
    EqualWeight,
    FreeCashFlow,
    LiNg,
    MeanAbsoluteDeviation,
    MeanCVaR,
    MeanRisk,
    MeanSemivariance,
    MeanVariance,
    NoShortSales,
    TimeConsistent,
    WassersteinMeanVariance,
    WorstCaseCVaR,
    Years,
)
from ...optimizers.fixed import as_optimizer
from .plugins import load_object

THESIS_MODELS = ("EW", "SP-MV", "SP-MC", "R-SP-MC", "MP-MV", "MP-MC", "R-MP-MV")
COST_AWARE = "-CA"

_OPTIMIZERS: dict[str, Any] = {
    "EW": EqualWeight(),
    **{
        label.format(periods): kind(horizon)
        for periods, horizon in (("SP", 1), ("MP", 5))
        for label, kind in (
            ("{}-MV", MeanVariance),
            ("{}-MC", MeanCVaR),
            ("R-{}-MV", WassersteinMeanVariance),
            ("R-{}-MC", WorstCaseCVaR),
            ("{}-SV", MeanSemivariance),
            ("{}-MAD", MeanAbsoluteDeviation),
        )
    },
    "LN": LiNg(),
    "LN-RISKY": LiNg(cash=False),
    "FCF": FreeCashFlow(),
    "NS": NoShortSales(),
    "TC": TimeConsistent(),
    "TC-RISKY": TimeConsistent(cash=False),
}


@dataclass(frozen=True)
class Model:
    """An optimizer under a label, with the way in which its plans are traded.

    Attributes:
        optimizer: Anything with ``plan``, a function from returns to weights, or an estimator.
        trim: Trade back to the plan's weights on every bar, as the thesis does.
        every, band, min_order: This model's own values, in place of the run's.
    """

    label: str
    optimizer: Any
    trim: bool = True
    every: int | None = None
    band: float | None = None
    min_order: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.label, str) or not self.label.strip() or self.label == "Date":
            raise InputError(f"{self.label!r} cannot be a model's label.")
        as_optimizer(self.optimizer)

    def cost_aware(self) -> "Model":
        """Return this model with a payback of a year and no trimming between plans."""
        optimizer = self.optimizer
        if isinstance(optimizer, MeanRisk) and optimizer.payback is None:
            optimizer = replace(optimizer, payback=Years(1))
        return replace(self, label=self.label + COST_AWARE, optimizer=optimizer, trim=False)


def get_model(label: str, seed: int = 0, named: Mapping[str, Model] | None = None) -> Model:
    """Return the model of a label: one of ``named``, a built-in one, or a user's own.

    A user's is ``file.py:name`` or ``package.module:name``, optionally after ``LABEL=``. Any label
    may end in ``-CA``.
    """
    named = named or {}
    if label in named:
        return named[label]
    if label.upper() in _OPTIMIZERS:
        optimizer = _OPTIMIZERS[label.upper()]
        seeded = replace(optimizer, seed=seed) if hasattr(optimizer, "seed") else optimizer
        return Model(label.upper(), seeded)
    if label.upper().endswith(COST_AWARE) and not label.upper().endswith(2 * COST_AWARE):
        return get_model(label.removesuffix(label[-3:]), seed, named).cost_aware()
    if ":" in label:
        name, _, reference = label.rpartition("=")
        return Model(name or reference.rpartition(":")[2], load_object(reference))
    error = unknown("model", label, [*named, *_OPTIMIZERS])
    raise InputError(f"{error} Any takes the suffix -CA; your own is file.py:function.")


def get_models(
    models: Iterable[str | Model], seed: int = 0, named: Mapping[str, Model] | None = None
) -> list[Model]:
    given = models.split(",") if isinstance(models, str) else models
    found = [m if isinstance(m, Model) else get_model(str(m).strip(), seed, named) for m in given]
    labels = [model.label for model in found]
    if not found:
        raise InputError("No model was chosen. Name at least one, such as EW.")
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"The model '{label}' is named twice.")
    return found


def twins(label: str) -> tuple[str, ...]:
    """Return the labels that differ from this one only in being nominal, single-period or blind to
    costs."""
    plainer = (
        label.removeprefix("R-"),
        label.replace("MP-", "SP-"),
        label.removesuffix(COST_AWARE),
    )
    return tuple(twin for twin in plainer if twin != label)
