"""The options that commands share. Each is None unless given, so that a TOML file can fill it."""

from typing import Annotated, Any

import typer


def option(panel: str, text: str, metavar: str | None = None, *flags: str) -> Any:
    return typer.Option(
        *flags, help=text, metavar=metavar, rich_help_panel=panel, show_default=False
    )


DATA, FILES, TRADING, RUN = "Data", "Reading files", "Trading", "Run"
Text, Count, Amount, Switch = str | None, int | None, float | None, bool | None

Prices = Annotated[
    list[str] | None,
    typer.Argument(help="Price files or folders: CSV, Excel or Parquet.", show_default=False),
]
Tickers = Annotated[Text, option(DATA, "Download these from Yahoo.", "A,B")]
Assets = Annotated[Text, option(DATA, "Use only these assets.", "A,B")]
RiskFree = Annotated[Text, option(DATA, "Annual rate on cash (0%).", "2%|FILE|^IRX")]
Benchmark = Annotated[Text, option(DATA, "An index to compare with.", "FILE|^GSPC")]

DateOrder = Annotated[Text, option(FILES, "For dates like 03/04/2020.", "dmy|mdy|ymd")]
Decimal = Annotated[Text, option(FILES, "The decimal mark.", ".|,")]
Encoding = Annotated[Text, option(FILES, "Such as cp1250.", "NAME")]
PriceColumn = Annotated[Text, option(FILES, "The column of prices.", "NAME")]
Sheet = Annotated[Text, option(FILES, "The sheet of a workbook.", "NAME")]
RateUnit = Annotated[Text, option(FILES, "Of a yield file.", "percent|fraction")]

Models = Annotated[
    Text, option(TRADING, "Labels, or file.py:function (the thesis's seven).", "EW,SP-MV")
]
Lookback = Annotated[Count, option(TRADING, "Returns in a window (1000).", "N")]
Every = Annotated[Count, option(TRADING, "Bars from one plan to the next (5).", "N")]
Cost = Annotated[Text, option(TRADING, "Fee on each trade (1%).", "1%,AAPL=0.1%")]
Cash = Annotated[Amount, option(TRADING, "Initial wealth (10000).", "AMOUNT")]
VaryRate = Annotated[Switch, option(TRADING, "Follow the yield by date.", None, "--vary-rate")]
Fill = Annotated[Text, option(TRADING, "At the close, or the next open (close).", "close|open")]
WholeShares = Annotated[
    Switch, option(TRADING, "Trade whole shares (fractional).", None, "--whole-shares/--fractional")
]
Band = Annotated[Text, option(TRADING, "Leave weights this near their target (0%).", "2%")]
MinOrder = Annotated[Amount, option(TRADING, "Skip smaller orders (0).", "AMOUNT")]
Leverage = Annotated[Amount, option(TRADING, "Cap on summed absolute weights (2).", "X")]
BorrowRate = Annotated[Text, option(TRADING, "Annual rate on loans (the risk-free rate).", "5%")]
BarsPerYear = Annotated[Amount, option(TRADING, "The bar frequency (inferred).", "N")]

ConfigFile = Annotated[Text, option(RUN, "A TOML file of settings and models.", "FILE")]
Seed = Annotated[Count, option(RUN, "For everything random (0).", "N")]
Workers = Annotated[Count, option(RUN, "Processes (one for each core).", "N")]
Strict = Annotated[Switch, option(RUN, "Stop at a failed optimization.", None, "--strict")]
Out = Annotated[Text, option(RUN, "The folder for the results.", "DIR")]
Overwrite = Annotated[Switch, option(RUN, "Replace earlier results there.", None, "--overwrite")]
NoReport = Annotated[Switch, option(RUN, "Write tables only.", None, "--no-report")]
