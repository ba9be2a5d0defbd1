"""Dynamic mean-variance policies, which react to wealth, and their optimizers for backtests."""

from .cash_flow import FreeCashFlowPolicy, free_cash_flow_policy
from .li_ng import li_ng_policy
from .no_short import no_short_sales_policy
from .optimizers import FreeCashFlow, LiNg, NoShortSales, TimeConsistent
from .parabola import Parabola
from .policy import Policy
from .time_consistent import time_consistent_policy

__all__ = [
    "FreeCashFlow",
    "FreeCashFlowPolicy",
    "LiNg",
    "NoShortSales",
    "Parabola",
    "Policy",
    "TimeConsistent",
    "free_cash_flow_policy",
    "li_ng_policy",
    "no_short_sales_policy",
    "time_consistent_policy",
]
