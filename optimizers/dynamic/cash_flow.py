"""Cui, Li, Wang and Zhu's revision of Li and Ng's policy, which withdraws free cash flow."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..costs import Floats
from ..market import Returns
from .funds import PerPeriod, read_rates
from .li_ng import li_ng_of
from .periods import Outlook
from .policy import GoalPolicy


@dataclass(frozen=True, eq=False)
class FreeCashFlowPolicy(GoalPolicy):
    """Above its goal, Li and Ng's policy bets on losing. This one withdraws and raises the goal.

    ``mean`` and ``variance`` are Li and Ng's, and leave out the withdrawals. Each withdrawal
    changes the goal, so pass the one from the last ``revise`` back in. ``wealth`` is the amount
    still invested, before that period's withdrawal.

    At an excess e it withdraws ``2 e (1 - Pi_t)`` and raises the goal by ``2 rho_t e Pi_t``, where
    ``rho_t`` is the growth of cash to the end and ``Pi_t`` the product of ``1 - B`` from t.
    ``total_mean`` and ``total_variance`` include the withdrawals, kept at the risk-free rate, and
    take ``Moments`` as normal. Withdrawals only add to wealth, but their size is random, so the
    total varies more.
    """

    overshoots: np.ndarray = field(repr=False)

    def revise(
        self, period: int, wealth: Floats, goal: Floats | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the withdrawal and the new goal.

        At an excess d over ``goal / rho_t`` they are ``2 d (1 - Pi_t)`` and
        ``goal + 2 rho_t d Pi_t``, with ``rho_t`` the growth of cash to the end and ``Pi_t`` the
        product of ``1 - B_j`` from t.
        """
        goal = self.goal if goal is None else goal
        wealth = self._checked(period, wealth)
        growth = self.funds[period].growth / self.discounts[period]
        excess = np.maximum(wealth - goal / growth, 0)
        log_left = -np.log1p([funds.reward for funds in self.funds[period:]]).sum()
        return -2 * excess * np.expm1(log_left), goal + 2 * growth * excess * np.exp(log_left)

    def allocation(self, period: int, wealth: Floats, goal: Floats | None = None) -> np.ndarray:
        """Return the amount in each risky asset once this period's withdrawal has been made."""
        wealth = self._checked(period, wealth)
        return self.funds[period].holdings(wealth, self._stake(period, wealth, goal))

    def allocation_after(self, path: Sequence[float]) -> np.ndarray:
        """Here ``path`` includes what was withdrawn, which has been kept at the risk-free rate."""
        goal, kept = self.goal, 0.0
        for period, wealth in enumerate(path[:-1]):
            withdrawal, goal = self.revise(period, wealth - kept, goal)
            kept = (kept + withdrawal) * self.funds[period].growth
        return self.allocation(len(path) - 1, path[-1] - kept, goal)

    @property
    def total_mean(self) -> float:
        """The mean of terminal wealth plus the withdrawals, kept at the risk-free rate."""
        return self.frontier.base_mean + self._total_gain()[0]

    @property
    def total_variance(self) -> float:
        """The variance of terminal wealth plus the withdrawals, kept at the risk-free rate."""
        return self._total_gain()[1]

    def _stake(self, period: int, wealth: np.ndarray, goal: Floats | None = None) -> np.ndarray:
        # The revision mirrors an excess over the goal into a lag of the same size.
        lag = self._lag(period, wealth, self.goal if goal is None else goal)
        return np.abs(lag) / (1 + self.funds[period].reward)

    def _total_gain(self) -> tuple[float, float]:
        """Return the mean and variance of the gain over cash, in money of the end.

        A period with lag y gains ``y q`` and leaves the lag ``y |1 - q|``, where the return q of a
        unit lag has ``E q = E q^2 = B``.
        """
        lag = self.tolerance * (1 + self.frontier.slope)
        lag_square, gain, gain_square, product = lag**2, 0.0, 0.0, 0.0
        for funds, (over, over_square) in zip(self.funds, self.overshoots, strict=True):
            left = 1 / (1 + funds.reward)
            gain += lag * funds.reward * left
            gain_square += (2 * product + lag_square) * funds.reward * left
            product = product * (left + 2 * over) + 2 * lag_square * (over + over_square)
            lag, lag_square = lag * (left + 2 * over), lag_square * left
        return float(gain), float(gain_square - gain**2)


def free_cash_flow_policy(
    returns: Returns | Sequence[Returns],
    horizon: int,
    risk_free: PerPeriod | None,
    wealth: float = 1.0,
) -> FreeCashFlowPolicy:
    """Return the revised policy; the arguments are those of ``li_ng_policy``.

    Only the totals with withdrawals depend on more than the moments: ``Moments`` count as normal.
    """
    outlook = Outlook.read(returns, horizon, risk_free, wealth)
    read_rates(risk_free, horizon)  # refuses None
    plain = li_ng_of(outlook)
    overshoots = [
        period.overshoot(funds.bet / (1 + funds.reward))
        for period, funds in zip(outlook.periods, plain.funds, strict=True)
    ]
    return FreeCashFlowPolicy(plain.frontier, plain.funds, plain.discounts, np.array(overshoots))
