"""Limits on a portfolio, as the user states them."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ..common.errors import InputError, unknown
from .market import Market, by_asset, floats, number
from .solving.conflicts import check_sums, percent
from .solving.limit_terms import Leverage, Share, Turnover
from .solving.region import DUST, NO_BOUND, Region
from .solving.terms import Rule
from .solving.tracking import tracking_rule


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
        max_assets: The most assets that a plan may hold.
        min_position: Each weight is 0 or, long or short, at least this.
        tracking_error: The most that the standard deviation of the return over ``reference``
            may be, per bar.
        reference: The weights that are tracked, by name; by default equal weights.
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
    max_assets: int | None = None
    min_position: float | None = None
    tracking_error: float | None = None
    reference: Mapping[Any, float] | Sequence[float] | None = None

    def __post_init__(self) -> None:
        for name in ("lower", "upper", "reference"):
            given = getattr(self, name)
            values = [given]
            if isinstance(given, pd.Series | Mapping):
                given = dict(given.items())
                values = list(given.values())
            elif name == "reference" and given is not None:
                given = values = tuple(floats(given, name).flat)
            _check_fractions(values, name)
            object.__setattr__(self, name, given)
        fractions = ("min_cash", "min_position", "tracking_error")
        for name in ("turnover", "max_cash", "leverage", *fractions):
            value = getattr(self, name)
            if value is not None and number(value, name) < 0:
                raise InputError(f"{name} cannot be negative.")
        _check_fractions([self.turnover, self.max_cash], "turnover or max_cash")
        for name in fractions:
            if (getattr(self, name) or 0) > 1:
                raise InputError(f"{name} must be a fraction of wealth from 0 to 1.")
        most = self.max_assets
        if most is not None and (
            isinstance(most, bool) or not isinstance(most, Integral) or most < 1
        ):
            raise InputError(f"max_assets must be a whole number, at least 1, not {most!r}.")
        if self.reference is not None and self.tracking_error is None:
            raise InputError("reference is what tracking_error tracks. Give tracking_error too.")

    def without(self, absent: Collection[Any]) -> "Limits":
        """Return the same limits with no mention of the ``absent`` assets."""

        def keep(bound: Any) -> Any:
            if not isinstance(bound, Mapping):
                return bound
            return {asset: value for asset, value in bound.items() if asset not in absent}

        groups = [replace(g, assets=[a for a in g.assets if a not in absent]) for g in self.groups]
        reference = keep(self.reference)
        if isinstance(self.reference, Mapping) and (rest := sum(reference.values())) > 0:
            share = sum(self.reference.values()) / rest
            reference = {asset: share * weight for asset, weight in reference.items()}
        lower, upper = keep(self.lower), keep(self.upper)
        return replace(self, lower=lower, upper=upper, groups=groups, reference=reference)

    def region(
        self, columns: pd.Index, kept: np.ndarray, max_cash: float | None, entering: bool
    ) -> Region:
        """Return the limits on ``columns[kept]``; ``max_cash`` overrides this object's own."""
        floor = -NO_BOUND if self.short else 0.0
        lower = _bound(self.lower, columns, "lower", floor)[kept]
        upper = _bound(self.upper, columns, "upper", NO_BOUND)[kept]
        rules: list[Rule] = []
        for group in self.groups:
            rules += _sum_rules(
                f"group '{group.name}'", _members(group, columns, kept), group.lower, group.upper
            )
        everything = np.ones(len(lower))
        if self.min_cash > 0:
            name = f"at least {percent(self.min_cash)} cash"
            rules.append(Share(name, everything, 1.0 - self.min_cash))
        if max_cash:
            rules.append(Share(f"at most {percent(max_cash)} cash", -everything, max_cash - 1.0))
        if self.leverage is not None:
            rules.append(Leverage(f"the leverage limit of {self.leverage:g}", float(self.leverage)))
        if self.turnover is not None:
            name = f"the turnover limit of {percent(self.turnover)}"
            if entering and not self.free_entry:
                name += " (free_entry lifts it for the first purchase)"
            rules.append(Turnover(name, float(self.turnover), int(entering and self.free_entry)))
        region = Region.of(rules, max_cash != 0, lower, upper)
        if self.max_assets or self.min_position:
            region = replace(
                region, max_assets=self.max_assets, min_position=self.min_position or 0.0
            )
        check_sums(region, columns, kept, self.min_cash, max_cash)
        self._tracked(columns, kept)
        return region

    def in_market(self, market: Market, max_cash: float | None) -> Region:
        """Return the limits of one call, with those that depend on its window."""
        entering = bool(np.abs(market.holdings).max() < DUST)
        region = self.region(market.columns, market.kept, max_cash, entering)
        reference = self._tracked(market.columns, market.kept)
        if reference is None or self.tracking_error is None:
            return region
        rule, notices = tracking_rule(market, reference, float(self.tracking_error))
        return replace(region, rules=(*region.rules, rule), notices=notices)

    def _tracked(self, columns: pd.Index, kept: np.ndarray) -> np.ndarray | None:
        if self.reference is not None:
            return by_asset(self.reference, columns, "reference", missing=0.0)
        return None if self.tracking_error is None else kept / kept.sum()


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


def _members(group: Group, columns: pd.Index, kept: np.ndarray) -> np.ndarray:
    for asset in group.assets:
        if asset not in columns:
            raise unknown(f"asset in group '{group.name}'", asset, columns)
    return columns[kept].isin(group.assets).astype(float)


def _sum_rules(
    name: str, members: np.ndarray, lower: float | None, upper: float | None
) -> list[Rule]:
    return [
        Share(f"{word} {percent(bound)} in {name}", sign * members, sign * float(bound))
        for word, sign, bound in (("at least", -1, lower), ("at most", 1, upper))
        if bound is not None
    ]
