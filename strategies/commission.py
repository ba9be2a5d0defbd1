"""Backtrader commission schemes, and any scheme read as the one cost model."""

from collections.abc import Sequence

import backtrader as bt
import numpy as np

from ..common.settings import check_params
from ..common.units import FEE
from ..optimizers.costs import CostModel

_AMOUNTS = ("share_fee", "order_fee", "min_fee", "impact")


class ProportionalCommission(bt.CommInfoBase):
    """A fee of ``commission`` times the value of each purchase and sale: 0.01 is 1%."""

    params = (
        ("commission", 0.01),
        ("stocklike", True),
        ("commtype", bt.CommInfoBase.COMM_PERC),
        ("percabs", True),
    )

    def __init__(self) -> None:
        self.p.commission = FEE.take(self.p.commission, "commission")
        super().__init__()


class Commission(ProportionalCommission):
    """A broker's price list, and market impact.

    Params:
        commission: A share of each order's value.
        share_fee, order_fee: Amounts on top, for each share and for each order.
        min_fee: The least that an order pays for those three together.
        impact: An order of value ``v`` also pays ``impact * s * sqrt(v / V)`` of its value, where
            ``s`` is a bar's volatility and ``V`` the amount traded in one. About 1 is usual. Only
            orders from a ``Rebalancer`` pay it, and their feeds need volumes.
        cost_table: A DataFrame of shares of value by date and asset, such as half of each day's
            spread. A ``Rebalancer``'s orders pay the latest one in place of ``commission``.
    """

    params = (("commission", 0.0), *((name, 0.0) for name in _AMOUNTS), ("cost_table", None))

    def __init__(self) -> None:
        check_params(self.p, (*_AMOUNTS, "cost_table"))
        super().__init__()
        #: While a ``Rebalancer``'s order fills: its size, rate and impact, and whether it reverses
        #: a position. Backtrader charges for each side of a reversal, and it is one order.
        self.order: tuple[float, float, float, bool] | None = None

    def _getcommission(self, size: float, price: float, pseudoexec: bool) -> float:
        p = self.p
        rate = p.commission if self.order is None else self.order[1]
        model = CostModel(rate, p.share_fee, p.order_fee, p.min_fee)
        if self.order is None:
            return float(model.commission(size, price))
        whole, _, impact, reverses = self.order
        part = abs(size) / whole
        if reverses:
            return float(model.commission(whole, price) + impact) * part
        return float(model.commission(size, price) + impact * part**1.5)


def is_known(scheme: bt.CommInfoBase) -> bool:
    """Tell whether a scheme's fees follow from its params, and not from code of its own."""
    kind, base = type(scheme), bt.CommInfoBase
    plain = kind._getcommission in (base._getcommission, Commission._getcommission)
    return plain and kind.getcommission is base.getcommission


def holds_plainly(scheme: bt.CommInfoBase) -> bool:
    """Tell whether a scheme is one of ours, with no interest on positions and no leverage."""
    is_ours = type(scheme) in (ProportionalCommission, Commission)
    return (
        is_ours
        and scheme._stocklike
        and not scheme.p.interest
        and scheme.p.leverage == scheme.p.mult == 1
    )


def read_schemes(schemes: Sequence[bt.CommInfoBase]) -> CostModel:
    """Return each asset's terms. ``short_fee`` is annual, and unknown schemes have no other."""
    rows = {id(scheme): _terms(scheme) for scheme in {id(s): s for s in schemes}.values()}
    return CostModel(*np.array([rows[id(scheme)] for scheme in schemes], dtype=float).T.copy())


def _terms(scheme: bt.CommInfoBase) -> list[float]:
    p = scheme.p
    if not is_known(scheme):
        fees = [0.0] * 5
    elif isinstance(scheme, Commission):
        fees = [p.commission, *(getattr(p, name) for name in _AMOUNTS)]
    elif scheme._commtype == scheme.COMM_PERC:
        fees = [p.commission, 0.0, 0.0, 0.0, 0.0]
    else:
        fees = [0.0, p.commission, 0.0, 0.0, 0.0]
    return [*fees, p.interest]
