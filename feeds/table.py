"""What the readers return."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import cast

import pandas as pd

from ..common.errors import InputError
from ..common.names import match_assets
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
    ``currencies`` has the code of each asset whose source gives one. If the prices were converted,
    ``exchange`` is the rate that each close was multiplied by, apart from hundredths.
    """

    close: pd.DataFrame
    open: pd.DataFrame | None = None
    notes: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()
    volume: pd.DataFrame | None = None
    from_returns: bool = False
    currencies: Mapping[str, str] = field(default_factory=dict)
    exchange: pd.DataFrame | None = None

    @property
    def dates(self) -> pd.DatetimeIndex:
        return cast(pd.DatetimeIndex, self.close.index)

    def select(self, assets: Iterable[str]) -> "PriceTable":
        """Keep ``assets``, in that order, and the dates and notices that concern them.

        Names are matched as by ``match_asset``.
        """
        names = [assets] if isinstance(assets, str) else [str(asset) for asset in assets]
        if not names:
            raise InputError("No asset was chosen. Name at least one.")
        known = self.close.columns.tolist()
        absent = set(names) - set(known)
        for notice in self.notices:
            if isinstance(notice, AssetNotice) and notice.asset in absent:
                raise InputError(f"The asset '{notice.asset}' cannot be chosen. {notice.message}")
        names = match_assets(names, known)
        close = self.close.loc[:, names].dropna(how="all")

        def cut(frame: pd.DataFrame | None) -> pd.DataFrame | None:
            kept = None if frame is None else frame.loc[close.index, names]
            return None if kept is None or kept.isna().to_numpy().all() else kept

        chosen = set(names)
        notices = [n for n in self.notices if not isinstance(n, AssetNotice) or n.asset in chosen]
        return replace(
            self,
            close=close,
            open=cut(self.open),
            volume=cut(self.volume),
            exchange=cut(self.exchange),
            currencies={name: self.currencies[name] for name in names if name in self.currencies},
            notices=tuple(notices),
        )


@dataclass(frozen=True, eq=False)
class RateTable:
    """Risk-free ``rates`` as annual fractions (0.02 is 2% a year) by date, sorted, without NaN.

    ``notes`` say how they were read, and ``notices`` what looks wrong.
    """

    rates: pd.Series
    notes: tuple[str, ...] = ()
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Holdings:
    """An account: ``shares`` of each asset (negative if short) and ``cash`` in its currency.

    ``left_alone`` names what it also holds but cannot be traded here, such as options and bonds;
    each has one of the ``notices``. ``notes`` say how the file was read. ``prices`` are what
    the file says one share of an asset is worth, and ``currencies`` in which, where it says.
    """

    shares: dict[str, float]
    cash: float
    left_alone: tuple[str, ...] = ()
    notes: tuple[str, ...] = field(default=(), compare=False)
    notices: tuple[Notice, ...] = field(default=(), compare=False)
    prices: Mapping[str, float] = field(default_factory=dict, compare=False)
    currencies: Mapping[str, str] = field(default_factory=dict, compare=False)
