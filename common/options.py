"""What each command takes. One declaration is a Python keyword, a flag and a key of the TOML file.

An option without ``Help`` has no flag of its own. Only light modules load, for ``--help``.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    Literal,
    TypeAlias,
    TypedDict,
    get_args,
    get_origin,
)

if TYPE_CHECKING:
    from datetime import date

    import numpy as np
    import pandas as pd
    from pandas.api.typing import NaTType

DATA, FILES, DATES, TRADING, COSTS = "Data", "Reading files", "Dates", "Trading", "Costs"
ACCOUNT, STUDY, FRONTIERS, RUN = "Account", "Experiments", "Frontiers", "Run"


@dataclass(frozen=True)
class Help:
    """How ``--help`` shows an option. ``off`` names the option that undoes a switch."""

    panel: str
    text: str
    metavar: str | None = None
    off: str | None = None
    repeats: bool = False


File = str | os.PathLike[str]
Rate = float | str  # 0.02 or "2%"
Names = str | Iterable[str]
Day: TypeAlias = "str | date | int | np.datetime64 | NaTType | None"
Every = int | Literal["week", "month", "month-end", "quarter", "year"] | str
Switch = Literal["with", "without", "both"] | str
_SWITCH, _MODELS = "with|without|both", "Labels, file.py:function, A=60%,B=40% or a file of weights"

Prices = Annotated[Any, Help(DATA, "Files or folders of prices: CSV, Excel or Parquet.")]
Models = Annotated[Any, Help(TRADING, f"{_MODELS} (the thesis's seven).", "EW,SP-MV")]
Traced = Annotated[Any, Help(FRONTIERS, f"{_MODELS} (EW and one for each risk).", "EW,SP-MV")]
Tried = Annotated[Any, Help(TRADING, "The candidates, or those that --grid varies.", "EW,MINV")]
OneModel = Annotated[Any, Help(ACCOUNT, "A label, file.py:function, or weights.", "LABEL")]
Held = Annotated[Any, Help(ACCOUNT, "Shares by asset and cash, or a broker's export.", "FILE")]


class _Common(TypedDict, total=False):
    tickers: Annotated[Names, Help(DATA, "Download these from Yahoo.", "A,B")]
    assets: Annotated[Names, Help(DATA, "Use only these assets.", "A,B")]
    risk_free: Annotated[
        "Rate | File | pd.Series | None", Help(DATA, "Annual rate on cash (0%).", "2%|FILE|^IRX")
    ]
    lookback: Annotated[int, Help(DATA, "Returns in a window (1000).", "N")]
    bars_per_year: Annotated[float | None, Help(DATA, "The bar frequency (inferred).", "N")]
    cost: Annotated[
        Rate | Mapping[str, Rate], Help(COSTS, "Share of each trade's value (1%).", "1%,AAPL=0.1%")
    ]
    asset_costs: Mapping[str, Rate]
    leverage: Annotated[float, Help(TRADING, "Cap on summed absolute weights (2).", "X")]
    config: Annotated[File | None, Help(RUN, "A TOML file of settings and models.", "FILE")]
    seed: Annotated[int, Help(RUN, "For everything random (0).", "N")]
    out: Annotated[File | None, Help(RUN, "The folder for the results.", "DIR")]
    date_order: Annotated[str, Help(FILES, "For dates like 03/04/2020.", "dmy|mdy|ymd")]
    decimal: Annotated[str, Help(FILES, "The decimal mark.", ".|,")]
    encoding: Annotated[str, Help(FILES, "Such as cp1250.", "NAME")]
    price_column: Annotated[str, Help(FILES, "The column of prices.", "NAME")]
    sheet: Annotated[str, Help(FILES, "The sheet of a workbook, or a file's table.", "NAME")]
    returns: Annotated[str | None, Help(FILES, "The file holds returns.", "fraction|percent")]
    dividends: Annotated[
        str | None, Help(FILES, "Add a dividend column, or the closes have it.", "add|included")
    ]
    rate_unit: Annotated[str, Help(FILES, "Of a yield file.", "percent|fraction")]


class _Orders(_Common, total=False):
    whole_shares: Annotated[
        bool, Help(TRADING, "Trade whole shares (fractional).", off="fractional")
    ]
    fractional: bool
    band: Annotated[Rate, Help(TRADING, "Leave weights this near their target (0%).", "2%")]
    min_order: Annotated[float, Help(TRADING, "Skip smaller orders (0).", "AMOUNT")]
    order_fee: Annotated[float, Help(COSTS, "Amount for each order (0).", "AMOUNT")]
    share_fee: Annotated[float, Help(COSTS, "Amount for each share (0).", "AMOUNT")]
    min_fee: Annotated[float, Help(COSTS, "The least that an order pays (0).", "AMOUNT")]
    short_fee: Annotated[Rate, Help(COSTS, "Annual rate on shares sold short (0%).", "4%")]
    impact: Annotated[float, Help(COSTS, "Square-root market impact; 1 is usual (0).", "X")]


class _Pages(TypedDict, total=False):
    workers: Annotated[int | None, Help(RUN, "Processes (up to one for each core).", "N")]
    report: Annotated[bool, Help(RUN, "Write pages as well as tables (yes).", off="no_report")]
    no_report: bool


class _Replacing(TypedDict, total=False):
    overwrite: Annotated[bool, Help(RUN, "Replace earlier results in that folder.")]


class _Simulation(_Orders, _Pages, total=False):
    benchmark: Annotated[
        "File | pd.Series | None", Help(DATA, "An index to compare with.", "FILE|COLUMN|^GSPC")
    ]
    vary_rate: Annotated[bool, Help(DATA, "Follow the risk-free rate by date.")]
    every: Annotated[
        Every,
        Help(
            TRADING, "Bars between plans (5), or week, month, month-end, quarter, year.", "N|WORD"
        ),
    ]
    trim: Annotated[bool, Help(TRADING, "With --every N, trade on each bar (yes).", off="no_trim")]
    no_trim: bool
    fill: Annotated[str, Help(TRADING, "At the close, or the next open (close).", "close|open")]
    cash: Annotated[float, Help(ACCOUNT, "Initial wealth (10000).", "AMOUNT")]
    deposit: Annotated[
        "float | File | pd.Series | pd.DataFrame | Mapping[Any, float]",
        Help(ACCOUNT, "Paid in regularly or by date; taken out if negative (0).", "AMOUNT|FILE"),
    ]
    deposit_every: Annotated[Every, Help(ACCOUNT, "How often, like --every (month).", "N|WORD")]
    borrow_rate: Annotated[Rate | None, Help(COSTS, "Annual rate on loans (the risk-free).", "5%")]
    strict: Annotated[bool, Help(RUN, "Stop at a failed optimization.")]


class BacktestOptions(_Simulation, _Replacing, total=False):
    """Run models over one period and write a report. With no data, it runs on a sample."""

    start: Annotated[Day, Help(DATES, "The first trade (--days before the end).", "DATE")]
    days: Annotated[int | None, Help(DATES, "Bars to run (100; with --start, all).", "N")]
    end: Annotated[Day, Help(DATES, "The last date (that of the prices).", "DATE")]


class StudyOptions(_Simulation, total=False):
    """Backtest models on many random draws of assets and dates. Run it again to resume."""

    experiments: Annotated[int, Help(STUDY, "How many in all (20).", "N")]
    thesis: Annotated[bool, Help(STUDY, "The thesis's stocks, index, yield and years.")]
    min_assets: Annotated[int, Help(STUDY, "The fewest assets in one (5).", "N")]
    max_assets: Annotated[int, Help(STUDY, "The most (15).", "N")]
    first_start: Annotated[Day, Help(STUDY, "The earliest start date.", "DATE")]
    last_start: Annotated[Day, Help(STUDY, "The latest.", "DATE")]
    days: Annotated[int, Help(STUDY, "Bars in each (100).", "N")]
    show: Annotated[int, Help(STUDY, "The one that the report draws (1).", "N")]
    scheduler: Annotated[str | None, Help(RUN, "Run on this Dask cluster.", "ADDRESS")]


class FrontierOptions(_Common, _Pages, _Replacing, total=False):
    """Trace each model's least risk at every return. With no data, it runs on a sample."""

    end: Annotated[Day, Help(FRONTIERS, "The window's last date (that of the prices).", "DATE")]
    points: Annotated[int, Help(FRONTIERS, "Points on each frontier (30).", "N")]
    cash_asset: Annotated[Switch, Help(FRONTIERS, "Whether cash may be held (both).", _SWITCH)]
    short_sales: Annotated[Switch, Help(FRONTIERS, "Short sales (as the model says).", _SWITCH)]
    fees: Annotated[Switch, Help(FRONTIERS, "Net of fees (with, if a cost is given).", _SWITCH)]
    payback: Annotated[
        float | str, Help(FRONTIERS, "Spread the fee over this span (1 year).", "N|'6 months'")
    ]


class TradeOptions(_Orders, _Replacing, total=False):
    """Find the orders that take your account to a model's portfolio."""

    cash: Annotated[float, Help(ACCOUNT, "The account's cash (that in the holdings).", "AMOUNT")]
    account: Annotated[str, Help(ACCOUNT, "Which account of an export that has several.", "NAME")]
    deposit: Annotated[float, Help(ACCOUNT, "Cash to add today; to raise if negative.", "AMOUNT")]


class TuneOptions(_Simulation, total=False):
    """Pick among models each year on the past alone, and see what that would have earned."""

    grid: Annotated[
        Mapping[str, Any] | Iterable[str],
        Help(TRADING, "Values to try for a setting; repeat it.", "lookback=250,500", repeats=True),
    ]
    warm_up: Annotated[int, Help(DATES, "Years of results before the first pick (3).", "N")]
    start: Annotated[Day, Help(DATES, "The candidates' first trade (the earliest).", "DATE")]
    end: Annotated[Day, Help(DATES, "The last date (that of the prices).", "DATE")]
    scheduler: Annotated[str | None, Help(RUN, "Run on this Dask cluster.", "ADDRESS")]


# For each command: the options that Python also takes by position, and the others.
COMMANDS: dict[str, tuple[dict[str, Any], Any]] = {
    "backtest": ({"prices": Prices, "models": Models}, BacktestOptions),
    "study": ({"prices": Prices, "models": Models}, StudyOptions),
    "frontier": ({"prices": Prices, "models": Traced}, FrontierOptions),
    "trade": ({"prices": Prices, "holdings": Held, "model": OneModel}, TradeOptions),
    "tune": ({"prices": Prices, "models": Tried}, TuneOptions),
}
# Why a command does not take all the options of a backtest.
NARROWER = {
    "frontier": "A frontier is drawn on one window and for each unit of wealth, with no account.",
    "trade": "It sizes one day's orders at the last closes, whenever you run it.",
}


@dataclass(frozen=True)
class Option:
    kind: Any
    help: Help | None = None


def options_of(command: str) -> dict[str, Option]:
    """Return a command's options by name, the positional ones first."""
    positional, keywords = COMMANDS[command]
    return {
        name: Option(*get_args(kind)) if get_origin(kind) is Annotated else Option(kind)
        for name, kind in (positional | keywords.__annotations__).items()
    }
