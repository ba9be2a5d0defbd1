import cvxpy as cp
import numpy as np
import pytest
from markets import random_returns
from sklearn.covariance import ledoit_wolf

from meanrisk.optimizers import Group, Limits, recommended
from meanrisk.optimizers.recommendation import SpreadMinimumVariance

MIX = random_returns(0, 250, 10) * [*[1] * 9, 0.01]  # J is a near-riskless fund


def weights(optimizer, returns=MIX):
    return optimizer.plan(returns, cost=0.0).weights.iloc[0]


def test_it_is_the_least_variance_between_its_bounds_and_then_scaled_down():
    wild = MIX * np.repeat([1, 3], [230, 20])[:, None]
    plain = cp.Variable(10)
    variance = cp.quad_form(plain, 1e4 * ledoit_wolf(wild)[0])
    cp.Problem(cp.Minimize(variance), [cp.sum(plain) == 1, plain >= 0.05, plain <= 0.4]).solve()
    found = weights(recommended(), wild)
    assert 0.3 < found.sum() < 0.8
    assert (found / found.sum()).to_numpy() == pytest.approx(plain.value, abs=1e-4)


@pytest.mark.parametrize("still", [0.0, 1e-4])
def test_an_asset_that_never_moves_leaves_the_others_their_floor(still):
    found = weights(SpreadMinimumVariance(), MIX.assign(J=still))
    assert (found["J"], found.min()) == pytest.approx((0.4, 0.05), abs=1e-5)


def test_the_floor_counts_only_assets_with_returns():
    found = weights(SpreadMinimumVariance(), MIX.assign(A=np.nan, B=np.nan))
    assert (found["A"], found[2:].min()) == pytest.approx((0, 1 / 16), abs=1e-5)


@pytest.mark.parametrize(
    ("limits", "least"),
    [
        (Limits(upper={"A": 0.0}), 0.0),
        (Limits(lower={"A": -0.01}, upper={"A": -0.01}), -0.01),
        (Limits(lower=0.09), 0.09),
        (Limits(max_assets=5), 0.0),
        (Limits(groups=[Group("wild", list("ABCD"), upper=0.0)]), 0.0),
    ],
)
def test_the_users_limits_come_first(limits, least):
    assert weights(SpreadMinimumVariance(limits=limits)).min() == pytest.approx(least, abs=1e-5)
