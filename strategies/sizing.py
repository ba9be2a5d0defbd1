"""From target weights to numbers of shares that the account can pay for."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..common.errors import InputError
from ..optimizers.ledger import wealth_after_trade
from ..optimizers.market import number

# This share of wealth stays in cash, so that rounding never has the last purchase rejected.
_RESERVE = 1e-12
_NEGLIGIBLE = 1e-13


@dataclass(frozen=True)
class OrderRules:
    """Which orders are worth sending.

    Attributes:
        whole_shares: Round each order towards zero; a position that is closed goes entirely.
        band: Leave an asset alone while its weight is within this of its target.
        min_order: Send no order that is worth less than this amount.
    """

    whole_shares: bool = False
    band: float = 0.0
    min_order: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= number(self.band, "band") < 1:
            raise InputError(f"band is {self.band}. Give a fraction of wealth: 0.02 for 2%.")
        if number(self.min_order, "min_order") < 0:
            raise InputError(f"min_order cannot be negative, but is {self.min_order}.")


@dataclass(frozen=True)
class Account:
    """An account at the prices on which its orders will fill.

    ``cost`` is the fee and slippage per unit traded. ``outlay`` gives the exact cash that each
    order takes (negative for a sale), ``credit`` is the most that may be borrowed, and
    ``elsewhere`` is the value of positions in other feeds.
    """

    cash: float
    shares: np.ndarray
    prices: np.ndarray
    cost: np.ndarray
    outlay: Callable[[np.ndarray], np.ndarray]
    credit: float = 0.0
    elsewhere: float = 0.0

    @property
    def wealth(self) -> float:
        return self.cash + self.elsewhere + float(self.shares @ self.prices)


@dataclass(frozen=True)
class Sizes:
    """Shares to trade, the value of purchases that were cut for lack of cash, and the assets that
    should be held but cannot be because one share costs too much."""

    shares: np.ndarray
    cut: float
    too_dear: np.ndarray


def size_orders(
    account: Account, weights: np.ndarray, tradable: np.ndarray, rules: OrderRules
) -> Sizes:
    """Size the orders that bring the ``tradable`` assets to ``weights`` of wealth after fees."""
    wealth, prices = account.wealth, account.prices
    held = account.shares * prices
    if rules.band:
        tradable = tradable & (np.abs(weights - held / wealth) > rules.band)
    after = wealth_after_trade(wealth, held, weights, account.cost * tradable)
    wanted = np.where(weights == 0, -account.shares, (weights * after - held) / prices) * tradable
    shares = _round(wanted, account, rules)

    borrowed = min(max(weights.sum() - 1.0, 0.0) * wealth, account.credit)
    reserve = 0.0 if rules.whole_shares else _RESERVE * wealth
    budget = account.cash + borrowed - reserve
    uncut = shares
    for _ in range(50):
        outlay = account.outlay(shares)
        lacking, buying = outlay.sum() - budget, outlay[shares > 0].sum()
        if lacking <= reserve / 2 or buying <= 0:
            break
        scaled = np.where(shares > 0, shares * max(1.0 - lacking / buying, 0.0), shares)
        shares = _round(scaled, account, rules, slack=0.0)
    too_dear = (
        (account.shares == 0) & (np.abs(wanted) * prices > 1e-6 * wealth) & (np.abs(wanted) < 1)
    )
    return Sizes(
        shares, float((uncut - shares) @ prices), too_dear & (shares == 0) & rules.whole_shares
    )


def _round(
    shares: np.ndarray, account: Account, rules: OrderRules, slack: float = 1e-9
) -> np.ndarray:
    closing = shares == -account.shares
    if rules.whole_shares:
        shares = np.where(closing, shares, np.trunc(shares + np.copysign(slack, shares)))
    least = np.maximum(rules.min_order, _NEGLIGIBLE * account.wealth * ~closing)
    return np.where(np.abs(shares) * account.prices < least, 0.0, shares)
