"""The terms under which every model of a run trades."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...common.errors import InputError, unknown
from ...optimizers.market import number
from ...strategies.schedule import check_every
from ...strategies.trading.cashier import read_deposit
from ...strategies.trading.sizing import OrderRules

FILLS = ("close", "open")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Rates are annual fractions and amounts are in the prices' currency.

    Attributes:
        lookback: The number of returns in a window.
        every: The number of bars from one plan to the next, or a calendar word: see
            ``RebalanceStrategy``.
        trim: With a number of bars, trade back to the plan on each bar between plans.
        cost: The fee as a share of each trade's value; ``asset_costs`` overrides it by name.
        order_fee, share_fee, min_fee: Amounts for each order, for each share, and at least.
        short_fee: The annual rate for borrowing shares that are sold short.
        impact: An order of value ``v`` moves its price by ``impact * s * sqrt(v / V)``, where
            ``s`` is a bar's volatility and ``V`` the amount traded in one. About 1 is usual.
        cash: The initial wealth.
        deposit: An amount paid in on each ``deposit_every`` (like ``every``) after the start, or
            a Series of amounts by date. A negative amount is taken out.
        vary_rate: Follow a dated risk-free rate, instead of holding that of the start date.
        fill: "close" trades at the close of the decision, "open" at the next open.
        whole_shares, band, min_order: See ``OrderRules``.
        leverage: The most that absolute weights may sum to. It matters only to models that
            borrow or sell short.
        borrow_rate: The rate on borrowed cash; by default the risk-free rate.
        bars_per_year: By default inferred from the dates.
        seed: For copulas, bootstraps and the draws of a study.
        strict: Stop at a failed optimization, instead of recording it.
    """

    lookback: int = 1000
    every: int | str = 5
    trim: bool = True
    cost: float = 0.01
    asset_costs: Mapping[str, float] = field(default_factory=dict)
    order_fee: float = 0.0
    share_fee: float = 0.0
    min_fee: float = 0.0
    short_fee: float = 0.0
    impact: float = 0.0
    cash: float = 10_000.0
    deposit: Any = 0.0
    deposit_every: int | str = "month"
    vary_rate: bool = False
    fill: str = "close"
    whole_shares: bool = False
    band: float = 0.0
    min_order: float = 0.0
    leverage: float = 2.0
    borrow_rate: float | None = None
    bars_per_year: float | None = None
    seed: int = 0
    strict: bool = False

    def __post_init__(self) -> None:
        for name, least in (("lookback", 2), ("seed", 0)):
            check_count(getattr(self, name), name, least)
        check_every(self.every)
        check_every(self.deposit_every, "deposit_every")
        read_deposit(self.deposit)
        for name in ("order_fee", "share_fee", "min_fee", "short_fee", "impact"):
            if number(getattr(self, name), name) < 0:
                raise InputError(f"{name} cannot be negative, but is {getattr(self, name)}.")
        for rate in (self.cost, *self.asset_costs.values()):
            if not 0 <= number(rate, "cost") < 0.5:
                raise InputError(f"cost must be from 0% to under 50%, not {rate:.4%}.")
        for name in ("cash", "bars_per_year"):
            value = getattr(self, name)
            if value is not None and number(value, name) <= 0:
                hint = " Start with the first deposit as cash." * (name == "cash" and value == 0)
                raise InputError(f"{name} must be above zero, not {value}.{hint}")
        if number(self.leverage, "leverage") < 1:
            raise InputError(f"leverage must be at least 1, not {self.leverage}.")
        if self.borrow_rate is not None and not abs(number(self.borrow_rate, "borrow_rate")) < 1:
            raise InputError("borrow_rate must be an annual fraction under 100%.")
        if self.fill not in FILLS:
            raise unknown("fill", self.fill, FILLS)
        OrderRules(self.whole_shares, self.band, self.min_order)


def check_count(value: object, name: str, least: int) -> None:
    if isinstance(value, bool) or not hasattr(value, "__index__") or number(value, name) < least:
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}.")
