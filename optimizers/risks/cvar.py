"""Mean-CVaR: SP-MC and MP-MC."""

from dataclasses import dataclass

from ...common.errors import InputError
from ..market import Market, number
from ..mean_risk import MeanRisk
from ..solving.terms import Fit
from .tail import tail_risk


@dataclass(frozen=True, kw_only=True)
class MeanCVaR(MeanRisk):
    """The risk of a period is the mean loss ``-u' r_k`` over the worst ``1 - beta`` of the rows."""

    beta: float = 0.95

    def __post_init__(self) -> None:
        super().__post_init__()
        check_beta(self.beta)

    def fit_risk(self, market: Market) -> Fit:
        return Fit(tail_risk([market.rows], self.beta))


def check_beta(beta: float) -> None:
    if not 0 < number(beta, "beta") < 1:
        raise InputError(f"beta must lie between 0 and 1, such as 0.95, not {beta}.")
