"""What the readers return."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from ..common.errors import InputError, unknown
from ..common.notices import Notice


@dataclass(frozen=True)
class AssetNotice(Notice):
    """A notice about one asset, which goes when that asset is left out."""

    asset: str = field(kw_only=True)


@dataclass(frozen=True, eq=False)
class PriceTable:
    """Checked prices: a row per date, a column per asset.

    ``close`` has a naive, sorted, unique ``datetime64[ns]`` index named "Date" and positive
    floats, with NaN where an asset has no price. ``open`` has the same shape and is adjusted like
    the closes; it is None if no source has opens. ``notes`` say how each source was read, and
    ``notices`` what looks wrong. ``volume`` has that shape too, in units such that volume times
    close is the amount traded, with NaN where it is unknown; it is None if no source has any.
    ``from_returns`` marks an index compounded from returns, whose levels are not prices.
    """

    close: pd.DataFrame
    open: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()
    volume: pd.DataFrame | None = None
    from_returns: bool = False

    def select(self, assets: Iterable[str]) -> "PriceTable":
        """Keep ``assets``, in that order, and the dates and notices that concern them."""
        names = [assets] if isinstance(assets, str) else [str(asset) for asset in assets]
        if not names:
            raise InputError("No asset was chosen. Name at least one.")
        for position, name in enumerate(names):
            if name not in self.close.columns:
                raise self._missing(name)
            if name in names[:position]:
                raise InputError(f"The asset '{name}' was chosen twice. Name it once.")
        close = self.close.loc[:, names].dropna(how="all")
        opens = None if self.open is None else self.open.loc[close.index, names]
        if opens is not None and opens.isna().to_numpy().all():
            opens = None
        notices = [n for n in self.notices if not isinstance(n, AssetNotice) or n.asset in names]
        return PriceTable(close, opens, self.notes, tuple(notices))

    def _missing(self, name: str) -> InputError:
        for notice in self.notices:
            if isinstance(notice, AssetNotice) and notice.asset == name:
                return InputError(f"The asset '{name}' cannot be chosen. {notice.message}")
        return unknown("asset", name, self.close.columns)


@dataclass(frozen=True, eq=False)
class RateTable:
    """Risk-free ``rates`` as annual fractions (0.02 is 2% a year) by date, sorted, without NaN."""

    rates: pd.Series
    notes: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Holdings:
    """An account: ``shares`` of each asset (negative if short) and ``cash`` in its currency."""

    shares: dict[str, float]
    cash: float
