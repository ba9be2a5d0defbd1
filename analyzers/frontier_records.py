"""Frontiers as plain tables, which files and the page are made from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..common.notices import Notice

FRONTIER, MINIMUM_RISK, TANGENCY, RULE = "frontier", "minimum risk", "tangency", "fixed rule"


@dataclass(frozen=True, eq=False)
class Curve:
    """One model's frontier under one choice of cash, short sales and fees.

    Attributes:
        measure: The name of its risk.
        dynamic: Whether its figures are those of a policy's terminal wealth.
        payback: The number of bars over which a fee is spread; None if there are no fees.
        points: A row per plan. ``kind`` is "frontier", "minimum risk", "tangency" or, for a
            rule's only row, "fixed rule". ``expected_return``, ``risk``, ``target``, ``objective``,
            ``fee`` and ``cash`` are the model's own figures, per bar. ``annual_return`` and
            ``annual_volatility`` are the sample figures of the first weights, before fees.
        weights: The first period's weights, on the same rows.
        assets, portfolios: The ``expected_return`` and ``risk`` of each asset and each fixed rule,
            by this model's measures.
    """

    label: str
    cash_asset: bool
    short_sales: bool
    payback: float | None
    measure: str
    horizon: int
    dynamic: bool
    points: pd.DataFrame
    weights: pd.DataFrame
    assets: pd.DataFrame
    portfolios: pd.DataFrame
    notices: tuple[Notice, ...] = ()

    @property
    def fees(self) -> bool:
        return self.payback is not None

    @property
    def is_rule(self) -> bool:
        return not self.rows(RULE).empty

    @property
    def terms(self) -> str:
        """Such as "with cash, short sales, after fees"."""
        cash = "with cash" if self.cash_asset else "without cash"
        parts = [] if self.is_rule else [cash, "short sales" * self.short_sales]
        return ", ".join(filter(None, [*parts, "after fees" * self.fees]))

    def rows(self, kind: str) -> Any:
        return self.points[self.points["kind"] == kind]


@dataclass(frozen=True, eq=False)
class Frontiers:
    """Several models' frontiers on one window.

    Attributes:
        dates: Those of the window's returns.
        assets: The ``annual_return`` and ``annual_volatility`` of each asset in the window.
        risk_free: The annual rate on the last date.
        sources, settings, notices: As in ``Backtest``.
    """

    curves: tuple[Curve, ...]
    dates: pd.DatetimeIndex
    assets: pd.DataFrame
    risk_free: float
    bars_per_year: float
    sources: tuple[str, ...] = ()
    settings: Mapping[str, object] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()

    def table(self) -> pd.DataFrame:
        """Return every point of every curve, with a column ``weight_NAME`` for each asset."""
        return self._stack([c.points.join(c.weights.add_prefix("weight_")) for c in self.curves])

    def asset_table(self) -> pd.DataFrame:
        """Return each asset's figures by each curve's measures."""
        return self._stack(
            [c.assets.join(self.assets).reset_index(names="asset") for c in self.curves]
        )

    def all_notices(self) -> list[tuple[str, Notice]]:
        """Return each notice once, with its model or that model's curve, or "" for the run."""
        own = []
        for curve in self.curves:
            others = [other for other in self.curves if other.label == curve.label]
            for notice in curve.notices:
                shared = all(notice in other.notices for other in others)
                own.append((curve.label if shared else f"{curve.label} ({curve.terms})", notice))
        return list(dict.fromkeys([*(("", notice) for notice in self.notices), *own]))

    def _stack(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        names = ["model", "cash_asset", "short_sales", "fees", "measure"]
        keys = [(c.label, c.cash_asset, c.short_sales, c.fees, c.measure) for c in self.curves]
        return pd.concat(tables, keys=keys, names=names).droplevel(-1).reset_index()
