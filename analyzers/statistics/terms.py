"""What may explain a lead other than the model: its terms, dividends, or a list of survivors."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...common.text import fold

# Fewer assets or years than these would often lose none anyway.
_FEWEST_ASSETS = 5
_FEWEST_YEARS = 5
_HOLIDAYS = np.timedelta64(14, "D")
_INDEX = re.compile(
    r"(sp|snp|standardpoors?)(100|400|500|600|1500)|gspc|spx|inx|djia?|dowjones\w*|nasdaq\w*|ixic"
    r"|ndx|russell\d+|rut|ftse\d*\w{0,8}|ukx|nikkei\d*|n225|topix|(euro)?stoxx\w*|sx5e|cac(40)?"
    r"|hangseng|hsi|kospi|nifty\d*|sensex|asx\d+|tsx\w*|ibex\d*|smi|aex|omx\w*|msci\w*"
)
# With dividends: by their names, or as the DAX and the Bovespa are.
_TOTAL_RETURN = re.compile(
    r".*(tr|tri|nr|gr|totalreturn\w*|netreturn\w*|etf)|g?daxi?|bvsp|xcmp|xndx"
)
_FILLERS = re.compile(
    r"(daily|weekly|monthly|prices?|index|composite|historical|data|close|d|\d{4})+$"
)


def is_price_index(name: object) -> bool:
    """Tell whether a benchmark's name is that of an index which leaves dividends out."""
    whole = fold(str(name))
    bare = _FILLERS.sub("", whole)
    if _TOTAL_RETURN.fullmatch(whole) or _TOTAL_RETURN.fullmatch(bare):
        return False
    named = _INDEX.fullmatch(whole) or _INDEX.fullmatch(bare) or "priceindex" in whole
    return bool(named) or str(name).startswith("^")


def dividends_caveat(benchmark: object) -> str:
    """Return what a verdict must say of a benchmark that is a price index, or else ""."""
    return is_price_index(benchmark) * (
        f"{benchmark} is a price index: it pays no dividends and the assets do, so a lead over it "
        "shows nothing. Compare with a total-return index, or a fund's adjusted prices."
    )


def when_traded(every: int | str, trim: bool) -> str:
    if isinstance(every, str):
        bar = "last" if every.endswith("-end") else "first"
        return f"on the first day and then on the {bar} bar of each {every.removesuffix('-end')}"
    if every == 1:
        return "on every bar"
    return f"on every bar, to a plan made every {every} bars" if trim else f"every {every} bars"


def models_of(settings: Mapping[str, Any]) -> Mapping[str, Mapping[str, Any]]:
    """Return each model's description by label, if the settings hold them."""
    models = settings.get("models")
    described = isinstance(models, Mapping) and all(isinstance(m, Mapping) for m in models.values())
    return settings["models"] if described else {}


def trading_terms(settings: Mapping[str, Any], label: str) -> str:
    """Say when a model trades and which orders it skips; "" if the settings do not tell."""
    own = models_of(settings).get(label)
    if own is None or "every" not in settings:
        return ""
    band, least = (own.get(name, settings.get(name)) for name in ("band", "min_order"))
    trim = settings.get("trim", True) and own.get("trim", True)
    parts = [when_traded(own.get("every") or settings["every"], trim)]
    parts += [f"with a band of {100 * band:g}%"] if band else []
    return ", ".join(parts + ([f"with no order under {least:g}"] if least else []))


def owes_lead(
    settings: Mapping[str, object], fees: Mapping[str, float], ahead: str, behind: str
) -> bool:
    """Tell whether one model traded on other terms than another, and paid no more for that."""
    terms = {trading_terms(settings, label) for label in (ahead, behind)}
    return len(terms) == 2 and "" not in terms and not fees[ahead] > fees[behind]


def terms_caveat(settings: Mapping[str, object], fees: Mapping[str, float], reference: str) -> str:
    """Say which models trade on other terms than ``reference``, and how to make them equal.

    ``fees`` are each model's costs a year, as a share of wealth.
    """
    usual, models = trading_terms(settings, reference), models_of(settings)
    others = [label for label in models if trading_terms(settings, label) != usual]
    if not usual or not others:
        return ""

    def told(label: str) -> str:
        paid = f", and pays {fees[label]:.2%} a year in fees" if fees.get(label, 0) > 0 else ""
        return f"{label} trades {trading_terms(settings, label)}{paid}"

    own = any(
        models[label].keys() & {"every", "band", "min_order"} for label in (reference, *others)
    )
    remedy = "give --no-trim, or a calendar such as --every month"
    remedy = "give all models the same every, trim, band and min_order" if own else remedy
    more = f" Those of {len(others) - 1} more differ too." if others[1:] else ""
    both = f"{told(reference)}; {told(others[0])}"
    return f"The terms differ: {both}.{more} To make them equal, {remedy}."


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
