"""Limits on a portfolio, as the user states them."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..common.errors import ConflictingLimitsError, InputError, unknown
from .market import by_asset, number
from .solving.limit_terms import Leverage, Region, Share, Turnover
from .solving.terms import Rule

_NONE = 1e9  # stands for a bound that was not given
_SLACK = 1e-12


@dataclass(frozen=True)
class Group:
    """Bounds on the summed weight of some assets, such as a sector."""

    name: str
    assets: Sequence[Any]
    lower: float | None = None
    upper: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.assets, str) or not all(isinstance(a, Hashable) for a in self.assets):
            raise InputError(f"The assets of group '{self.name}' must be a list of names.")
        if self.lower is None and self.upper is None:
            raise InputError(f"Group '{self.name}' needs a lower or an upper bound.")
        _check_fractions([self.lower, self.upper], f"A bound of group '{self.name}'")


@dataclass(frozen=True)
class Limits:
    """What every period of a plan must respect, in fractions of wealth.

    Attributes:
        lower, upper: Bounds on each weight: one number, or a mapping for some assets. A negative
            lower bound allows a short sale of that size.
        groups: Bounds on sums of weights.
        turnover: The most that one period may buy and sell together.
        free_entry: Lift the turnover limit for the first purchase of an all-cash account.
        min_cash, max_cash: The range for cash.
        short: Allow short sales in every asset that has no lower bound.
        leverage: The most that the absolute weights may sum to.
    """

    lower: float | Mapping[Any, float] | None = None
    upper: float | Mapping[Any, float] | None = None
    groups: Sequence[Group] = ()
    turnover: float | None = None
    free_entry: bool = False
    min_cash: float = 0.0
    max_cash: float | None = None
    short: bool = False
    leverage: float | None = None

    def __post_init__(self) -> None:
        for name in ("lower", "upper"):
            bound = getattr(self, name)
            if isinstance(bound, pd.Series | Mapping):
                object.__setattr__(self, name, bound := dict(bound.items()))
            _check_fractions(list(bound.values()) if isinstance(bound, dict) else [bound], name)
        for name in ("turnover", "min_cash", "max_cash", "leverage"):
            value = getattr(self, name)
            if value is not None and number(value, name) < 0:
                raise InputError(f"{name} cannot be negative.")
        _check_fractions([self.turnover, self.max_cash], "turnover or max_cash")
        if self.min_cash > 1:
            raise InputError("min_cash must be a fraction of wealth from 0 to 1.")

    def without(self, absent: Collection[Any]) -> "Limits":
        """Return the same limits with no mention of the ``absent`` assets."""

        def keep(bound: Any) -> Any:
            if not isinstance(bound, Mapping):
                return bound
            return {asset: value for asset, value in bound.items() if asset not in absent}

        groups = [replace(g, assets=[a for a in g.assets if a not in absent]) for g in self.groups]
        return replace(self, lower=keep(self.lower), upper=keep(self.upper), groups=groups)

    def region(
        self, columns: pd.Index, kept: np.ndarray, max_cash: float | None, entering: bool
    ) -> Region:
        """Return the limits on ``columns[kept]``; ``max_cash`` overrides this object's own."""
        floor = -_NONE if self.short else 0.0
        lower = _bound(self.lower, columns, "lower", floor)[kept]
        upper = _bound(self.upper, columns, "upper", _NONE)[kept]
        self._check_sums(
            columns[kept] if (lower > upper).any() else columns, lower, upper, max_cash
        )
        long_only = bool(lower.min() >= 0)
        floors = np.flatnonzero(lower > (0.0 if long_only else -_NONE))
        caps = np.flatnonzero(upper < _NONE)
        rules: list[Rule] = []
        for name, sign, assets, bounds in (("lower", -1, floors, lower), ("upper", 1, caps, upper)):
            if len(assets):
                members = tuple((int(asset),) for asset in assets)
                rules.append(Share(f"the {name} bounds on assets", members, sign, bounds[assets]))
        for group in self.groups:
            rules += _sum_rules(
                f"group '{group.name}'", _members(group, columns, kept), group.lower, group.upper
            )
        has_cash = max_cash != 0
        everything = (tuple(range(len(lower))),)
        if self.min_cash > 0:
            invested = np.array([1.0 - self.min_cash])
            rules.append(Share(f"at least {_percent(self.min_cash)} cash", everything, 1, invested))
        if max_cash:
            invested = np.array([1.0 - max_cash])
            rules.append(Share(f"at most {_percent(max_cash)} cash", everything, -1, invested))
        if self.leverage is not None:
            rules.append(Leverage(f"the leverage limit of {self.leverage:g}", float(self.leverage)))
        if self.turnover is not None:
            name = f"the turnover limit of {_percent(self.turnover)}"
            if entering and not self.free_entry:
                name += " (free_entry lifts it for the first purchase)"
            rules.append(Turnover(name, float(self.turnover), int(entering and self.free_entry)))
        return Region(tuple(rules), long_only, has_cash, lower, upper)

    def _check_sums(
        self, assets: pd.Index, lower: np.ndarray, upper: np.ndarray, max_cash: float | None
    ) -> None:
        if (lower > upper).any():
            worst = int((lower - upper).argmax())
            raise ConflictingLimitsError(
                f"The lower bound of '{assets[worst]}', {_percent(lower[worst])}, is above its "
                f"upper bound, {_percent(upper[worst])}."
            )
        if max_cash is not None and self.min_cash > max_cash:
            raise ConflictingLimitsError(
                f"min_cash is {_percent(self.min_cash)}, but the cap on cash is "
                f"{_percent(max_cash)}."
            )
        if max_cash is not None and upper.sum() < 1 - max_cash - _SLACK:
            raise ConflictingLimitsError(
                f"The caps on the {len(upper)} assets sum to {_percent(upper.sum())}, but "
                f"{_percent(1 - max_cash)} must be invested. Raise the caps or allow more cash."
            )
        if lower.sum() > 1 - self.min_cash + _SLACK:
            raise ConflictingLimitsError(
                f"The lower bounds sum to {_percent(lower.sum())}, but only "
                f"{_percent(1 - self.min_cash)} can be invested. Lower them."
            )


def _percent(fraction: float) -> str:
    return f"{100 * fraction:.6g}%"


def _check_fractions(values: Sequence[Any], name: str) -> None:
    for value in values:
        if value is not None and abs(number(value, name)) >= 5:
            raise InputError(f"{name} is {value}. Give a fraction of wealth: 0.3 for 30%.")


def _bound(bound: Any, columns: pd.Index, name: str, default: float) -> np.ndarray:
    if bound is None:
        return np.full(len(columns), default)
    for asset in bound if isinstance(bound, Mapping) else ():
        if asset not in columns:
            raise unknown(f"asset in the {name} bounds", asset, columns)
    return by_asset(bound, columns, name, missing=default)


def _members(group: Group, columns: pd.Index, kept: np.ndarray) -> tuple[int, ...]:
    for asset in group.assets:
        if asset not in columns:
            raise unknown(f"asset in group '{group.name}'", asset, columns)
    return tuple(np.flatnonzero(columns[kept].isin(group.assets)).tolist())


def _sum_rules(
    name: str, members: tuple[int, ...], lower: float | None, upper: float | None
) -> list[Rule]:
    return [
        Share(f"{word} {_percent(bound)} in {name}", (members,), sign, np.array([float(bound)]))
        for word, sign, bound in (("at least", -1, lower), ("at most", 1, upper))
        if bound is not None
    ]
