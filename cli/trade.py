"""``meanrisk trade``."""

from typing import TYPE_CHECKING, Annotated

from ..common.errors import InputError
from . import commands as c
from .options import Text, option
from .terminal import figure, say, show_notices, show_table

if TYPE_CHECKING:
    from ..backtests import Orders
    from .request import Request

_OWN = {
    "holdings": Annotated[Text, option("Account", "Shares by asset, and a row 'cash'.", "FILE")],
    "model": Annotated[Text, option("Account", "A label, or file.py:function.", "LABEL")],
}
_OUTLOOK = {
    "wealth": ("Wealth", ",.2f"),
    "cash": ("Cash", "z,.2f"),
    "annual_return": ("Expected return a year", ".2%"),
    "annual_volatility": ("Volatility a year", ".2%"),
    "cvar": ("CVaR 95% of one bar", "z.2%"),
}


@c.command(c.DATA, _OWN, c.PLANNING, c.ORDERS, c.RUN, c.OVERWRITE, c.FILES)
def trade(request: "Request") -> None:
    """Print and save the orders that take your account to a model's portfolio."""
    from ..backtests import Source, get_model, plan_orders, save_orders
    from ..backtests.setup.values import build
    from ..feeds import read_holdings

    for name in ("holdings", "model"):
        if not request.get(name):
            raise InputError(f"trade needs --{name}.")
    if not request.get("prices") and not request.get("tickers"):
        raise InputError("trade needs prices: give files or --tickers.")
    folder, seed = request.folder("orders"), request.settings.seed
    model = get_model(request.get("model"), seed, request.config.models(seed))
    holdings = read_holdings(request.get("holdings"), build(Source, request.values).spelling)
    result = plan_orders(request.data(), holdings, model, request.settings)
    save_orders(result, folder, overwrite=request.get("overwrite", False))
    say("")
    say(f"Orders for {model.label} at the closes of {result.date:%Y-%m-%d}")
    _show(result)
    say(f"Orders: {folder / 'orders.csv'}")


def _show(result: "Orders") -> None:
    orders = [
        [
            row["side"],
            row["asset"],
            f"{row['shares']:,.6f}".removesuffix(".000000"),
            f"{row['price']:,.4f}",
            f"{row['value']:,.2f}",
            f"{row['fee']:,.2f}",
        ]
        for row in result.orders.to_dict("records")
    ]
    if orders:
        show_table(["Side", "Asset", "Shares", "Price", "Value", "Fee"], orders, left=2)
    else:
        say("No orders.")
    rows = [
        [str(asset), f"{row['weight_before']:.2%}", f"{row['weight_after']:.2%}"]
        for asset, row in result.positions.to_dict("index").items()
        if row["shares_before"] or row["shares_after"]
    ]
    for name, (title, spec) in _OUTLOOK.items():
        rows.append([title, *(figure(value, spec) for value in result.outlook.loc[name])])
    show_table(["", "Before", "After"], rows)
    say("Return and risk are those of these weights over the window, not a promise.")
    show_notices(("", notice) for notice in result.notices)
