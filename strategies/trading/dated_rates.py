"""Each asset's fee on the day, where a commission scheme has a table of them."""

from collections.abc import Callable, Sequence
from datetime import datetime

import backtrader as bt
import numpy as np
import pandas as pd

from ...common.kinds import Kind
from ...common.names import spelt_as
from ...common.text import quoted


class DatedRates:
    """The latest rate in a ``cost_table``; before its first, the scheme's own ``commission``."""

    def __init__(self, table: pd.DataFrame, usual: np.ndarray) -> None:
        self._dates, self._names, self._usual = table.index.to_numpy(), table.columns, usual
        self._rows = np.vstack([usual * np.nan, table.ffill().to_numpy()])
        self._told = np.zeros(len(usual), dtype=bool)

    @classmethod
    def of(cls, schemes: Sequence[bt.CommInfoBase], names: Sequence[str]) -> "DatedRates | None":
        given = [getattr(scheme.p, "cost_table", None) for scheme in schemes]
        parts = []
        for table in {id(table): table for table in given if table is not None}.values():
            own = [name for name, one in zip(names, given, strict=True) if one is table]
            parts.append(spelt_as(table, names).reindex(columns=own))
        if not parts:
            return None
        whole = pd.concat(parts, axis=1, sort=True).reindex(columns=names)
        rates = cls(whole, np.array([scheme.p.commission for scheme in schemes], dtype=float))
        rates._told[:] = [table is None for table in given]
        return rates

    def on(
        self, date: datetime | None, priced: np.ndarray, note: Callable[[Kind, str], None]
    ) -> np.ndarray:
        """Return the rates on a ``date``, and ``note`` each ``priced`` asset that has none."""
        row = self._rows[self._dates.searchsorted(np.datetime64(date, "ns"), side="right")]
        if (lacking := np.isnan(row) & priced & ~self._told).any():
            self._told |= lacking
            names, usual = quoted(self._names[lacking].tolist()), self._usual[lacking][0]
            note(
                Kind.NO_DATED_COST,
                f"The table of costs has none yet for {names}: {usual:.2%} is paid.",
            )
        return np.where(np.isnan(row), self._usual, row)
