import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from markets import random_returns
from sklearn.covariance import ledoit_wolf

from meanrisk.common.errors import ConflictingLimitsError
from meanrisk.optimizers import Group, Limits, MinimumVariance, trace_frontier


def with_a_bond(assets, rows=250):
    returns = random_returns(1, rows, assets)
    returns.iloc[:, 0] /= 10
    return returns


@pytest.mark.parametrize(("assets", "cap"), [(3, 1.0), (10, 0.4), (40, 0.1), (100, 0.05)])
def test_without_a_fee_it_agrees_with_pyportfolioopt(assets, cap):
    from pypfopt import EfficientFrontier

    returns = with_a_bond(assets)
    theirs = EfficientFrontier(None, 1e4 * ledoit_wolf(returns)[0], (0, cap), solver="CLARABEL")
    theirs.min_volatility()
    weights = MinimumVariance().plan(returns, cost=0).weights.iloc[0]
    np.testing.assert_allclose(weights, theirs.weights, atol=2e-5)
    assert (weights.max() > cap - 1e-6) == (cap < 1)


@pytest.mark.parametrize(("frequency", "bars", "size"), [("B", 252, 1), ("ME", 12, 4)])
def test_the_fee_is_weighed_against_a_year_of_variance_on_any_bars(frequency, bars, size):
    returns = size * with_a_bond(10)
    returns.index = pd.date_range("2000-01-31", periods=250, freq=frequency)
    held, u = np.full(10, 0.1), cp.Variable(10)
    variance = cp.quad_form(u, bars * ledoit_wolf(returns)[0])
    loss = 2.5 * variance + 0.005 * cp.norm1(u - held)
    cp.Problem(cp.Minimize(loss), [cp.sum(u) == 1, u >= 0, u <= 0.4]).solve(cp.CLARABEL)
    plan = MinimumVariance().plan(returns, held, cost=0.005)
    # The plan pays its fee out of the budget, which this statement does not.
    np.testing.assert_allclose(plan.weights.iloc[0], u.value, atol=2 * plan.costs[0])
    free = MinimumVariance().plan(returns, held, cost=0)
    assert np.abs(free.weights.iloc[0] - u.value).max() > 0.02


def test_given_bounds_replace_the_cap():
    returns = with_a_bond(40)
    assert MinimumVariance(limits=Limits(upper=0.3)).plan(returns).weights.A0[0] > 0.2999
    weights = MinimumVariance(limits=Limits(upper={"A0": 0.01})).plan(returns).weights.iloc[0]
    assert (weights.A0, weights.max()) == pytest.approx((0.01, 0.1), abs=1e-6)


@pytest.mark.parametrize(
    ("limits", "largest"),
    [
        (Limits(lower={"A0": 0.3}), 0.3),
        (Limits(groups=[Group("bonds", ["A0", "A1"], lower=0.4)]), 0.2),
        (Limits(min_position=0.2), 0.8),
    ],
)
def test_the_cap_makes_room_for_the_users_limits(limits, largest):
    weights = MinimumVariance(limits=limits).plan(with_a_bond(40)).weights.iloc[0]
    assert weights.max() == pytest.approx(largest, abs=1e-6)


def test_a_conflict_with_the_cap_says_how_to_replace_it():
    model = MinimumVariance(limits=Limits(turnover=0.1))
    with pytest.raises(ConflictingLimitsError, match=r"turnover.*one number for limits\.upper"):
        model.plan(with_a_bond(10), {"A": 1.0})
    with pytest.raises(ConflictingLimitsError, match=r"full investment\. Widen one of them\.$"):
        model.plan(with_a_bond(10), np.full(10, 0.05))


def test_the_cap_holds_on_the_frontier():
    frontier = trace_frontier(MinimumVariance(), with_a_bond(10), points=3)
    assert frontier.minimum_risk.weights.max() == pytest.approx(0.4, abs=1e-6)


def test_the_cap_counts_only_assets_with_a_window():
    returns = with_a_bond(20)
    returns.iloc[:50, 10:] = np.nan
    assert MinimumVariance().plan(returns).weights.A[0] == pytest.approx(0.4, abs=1e-6)


def test_the_cap_suits_a_limit_on_the_number_of_assets():
    weights = MinimumVariance(limits=Limits(max_assets=8)).plan(with_a_bond(40)).weights.iloc[0]
    assert (weights > 0).sum() == 8 and weights.max() == pytest.approx(0.5, abs=1e-6)
