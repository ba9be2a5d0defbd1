"""The terms under which every model of a run trades."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any

from ...common.fields import Checked
from ...common.units import (
    AMOUNT,
    BAND,
    FEE,
    LOOKBACK,
    POSITIVE,
    SCHEDULE,
    SEED,
    SWITCH,
    YEARLY_FEE,
    YEARLY_RATE,
    Choice,
    Each,
    Number,
)
from ...strategies.trading.cashier import read_deposit

FILLS = ("close", "open")


@dataclass(frozen=True, kw_only=True)
class Settings(Checked):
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

    lookback: Annotated[int, LOOKBACK] = 1000
    every: Annotated[int | str, SCHEDULE] = 5
    trim: Annotated[bool, SWITCH] = True
    cost: Annotated[float, FEE] = 0.01
    asset_costs: Annotated[Mapping[str, float], Each(FEE, one=False)] = field(default_factory=dict)
    order_fee: Annotated[float, AMOUNT] = 0.0
    share_fee: Annotated[float, AMOUNT] = 0.0
    min_fee: Annotated[float, AMOUNT] = 0.0
    short_fee: Annotated[float, YEARLY_FEE] = 0.0
    impact: Annotated[float, AMOUNT] = 0.0
    cash: Annotated[float, Number("the first deposit as cash, if there is no other", above=0)] = (
        10_000.0
    )
    deposit: Any = 0.0
    deposit_every: Annotated[int | str, SCHEDULE] = "month"
    vary_rate: Annotated[bool, SWITCH] = False
    fill: Annotated[str, Choice(FILLS)] = "close"
    whole_shares: Annotated[bool, SWITCH] = False
    band: Annotated[float, BAND] = 0.0
    min_order: Annotated[float, AMOUNT] = 0.0
    leverage: Annotated[float, Number(least=1)] = 2.0
    borrow_rate: Annotated[float | None, YEARLY_RATE] = None
    bars_per_year: Annotated[float | None, POSITIVE] = None
    seed: Annotated[int, SEED] = 0
    strict: Annotated[bool, SWITCH] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        read_deposit(self.deposit)
