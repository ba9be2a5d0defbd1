"""Whether a list of assets was chosen with hindsight."""

import numpy as np
import pandas as pd

# Fewer assets or years than these would often lose none anyway.
_FEWEST_ASSETS = 5
_FEWEST_YEARS = 5
_HOLIDAYS = np.timedelta64(14, "D")


def survivors(close: pd.DataFrame) -> str:
    """Return the sentence that a verdict needs if no asset's prices end early, or else "".

    Args:
        close: The prices of single assets on the dates of a run, NaN where there is none.
    """
    priced, dates = close.notna().to_numpy(), close.index.to_numpy()
    listed = priced.any(axis=0)
    if listed.sum() < _FEWEST_ASSETS:
        return ""
    first, last = dates.min(), dates.max()
    years = (last - first) / np.timedelta64(1, "D") / 365.25
    lasting = priced[dates >= last - _HOLIDAYS].any(axis=0)
    if years < _FEWEST_YEARS or (listed & ~lasting).any():
        return ""
    return (
        f"No asset of this list fails in {years:.0f} years. A list of survivors flatters every "
        "return, and most of all models that buy past winners."
    )
