"""Applying dividends and splits to closes that lack them, and to no others.

A bar earns ``(close + dividend) * split / previous close - 1``, and earlier prices are rescaled so
that the last one stays real.

- Beside an adjusted close, neither column is applied.
- A split is applied if the close jumps with it. Those under 20% follow the others.
- Dividends are added, unless the closes are yfinance's or already have the splits, or most rows
  have one, which may be a yearly figure. Those cases get a notice.
- The prices overrule an assumption when their moves on the dividends' dates make the other reading
  1,000 times as likely.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ...common.kinds import Kind
from ...common.text import quoted
from ..cells.date_column import DAY
from ..table import AssetNotice
from .quotes import Quotes

_PLAIN_SPLIT = np.log(1.2)  # A smaller one cannot be told from a day's move.
_PROOF = np.log(1000)  # The likelihood ratio at which prices overrule a layout's custom.
_USUAL_MOVE = 0.02


@dataclass
class Adjuster:
    """Adjusts one asset after another, and remembers what it did.

    ``stated`` is "add" or "included" if the user has said whether the closes lack the dividends.
    """

    stated: str | None = None
    done: dict[str, list[str]] = field(default_factory=dict)
    notices: list[AssetNotice] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        return [f"{what} {quoted(assets)}." for what, assets in self.done.items()]

    def adjust(self, bars: Quotes, rows: Quotes) -> Quotes:
        """Rebase the ordered ``bars`` for the events in ``rows``. The last close stays as it is.

        A bar earns ``(close + dividend) * split / previous close - 1``.
        """
        if (rows.dividend is None and rows.split is None) or len(bars.close) < 2:
            return bars
        moves = np.diff(np.log(bars.close), prepend=np.log(bars.close[0]))
        splits, raw = self._splits(bars, rows, moves)
        paid = _by_bar(bars, rows, rows.dividend) / bars.close
        if paid.any() and not self._lacks(bars, moves + splits, np.log1p(paid), raw):
            paid = np.zeros(len(paid))
        steps = np.exp(splits) * (1 + paid)
        factor = 1 / np.append(np.cumprod(steps[:0:-1])[::-1], 1.0)
        return replace(
            bars,
            close=bars.close * factor,
            open=None if bars.open is None else bars.open * factor,
            volume=None if bars.volume is None else bars.volume / factor,
        )

    def _did(self, what: str, asset: str) -> None:
        self.done.setdefault(what, []).append(asset)

    def _splits(self, bars: Quotes, rows: Quotes, moves: np.ndarray) -> tuple[np.ndarray, bool]:
        """Return the logarithm of each split to apply, and whether the closes seem to be raw."""
        ratios = None if rows.split is None else np.where(rows.split == 0, 1.0, rows.split)
        sizes = _by_bar(bars, rows, None if ratios is None else np.log(ratios))
        plain = np.abs(sizes) > _PLAIN_SPLIT
        inverse = plain & (np.abs(moves - sizes) < np.abs(sizes) / 4)
        if 2 * inverse.sum() > plain.sum():  # Some vendors write two-for-one as 0.5.
            sizes = -sizes
        shown = plain & (np.abs(moves + sizes) < np.abs(moves))
        raw = bool(2 * shown.sum() > plain.sum()) if plain.any() else not bars.adjusted
        applied = np.where(shown | (~plain & raw), sizes, 0.0)
        if applied.any():
            self._did("Splits were applied to the closes of", bars.asset)
        if (applied != sizes).any():
            self._did("Splits were not applied again, as the closes have them, for", bars.asset)
        return applied, raw

    def _lacks(self, bars: Quotes, moves: np.ndarray, drops: np.ndarray, raw: bool) -> bool:
        """Decide whether to add the dividends, each of which lowers a raw close by its drop."""
        every_row = len(drops) > 12 and (drops > 0).mean() > 0.5
        evidence = _evidence(moves[1:], drops[1:])
        if self.stated or (abs(evidence) > _PROOF and not every_row):
            lacks = self.stated == "add" if self.stated else evidence > 0
        elif not (lacks := raw and not every_row):
            message = (
                f"{bars.asset} has a dividend on most rows, which may be a yearly figure, so none "
                "was added. If each was paid on its date, give --dividends add."
                if every_row
                else f"The closes of {bars.asset} were assumed to include its dividends, as those "
                "of yfinance do by default. If they do not, give --dividends add."
            )
            self.notices.append(AssetNotice(Kind.DIVIDENDS_NOT_ADDED, message, asset=bars.asset))
            return False
        what = "added to" if lacks else "not added again, as they are in"
        self._did(f"Dividends were {what} the closes (--dividends overrides) of", bars.asset)
        return lacks


def _evidence(moves: np.ndarray, drops: np.ndarray) -> float:
    """Return the log likelihood ratio that prices fall by the dividends on their dates."""
    others = moves[drops == 0]
    spread = max(float(others.std()), 1e-4) if len(others) >= 20 else _USUAL_MOVE
    tamed = np.clip(moves, -drops - 2 * spread, 2 * spread)  # One day's news proves nothing.
    return float((tamed**2 - (tamed + drops) ** 2).sum() / (2 * spread**2))


def _by_bar(bars: Quotes, rows: Quotes, values: np.ndarray | None) -> np.ndarray:
    """Sum the distinct events onto the first bar from their day on. The first bar has none."""
    sums = np.zeros(len(bars.close) + 1)
    if values is not None:
        known = np.flatnonzero(np.nan_to_num(values))
        days = bars.dates.astype(DAY)
        for day, value in sorted(
            set(zip(rows.dates[known].astype(DAY), values[known], strict=True))
        ):
            sums[np.searchsorted(days, day)] += value
    sums[0] = 0.0
    return sums[:-1]
