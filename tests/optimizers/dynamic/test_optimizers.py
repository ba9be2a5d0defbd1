import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from markets import random_returns

from meanrisk.common import InputError
from meanrisk.optimizers import LedoitWolf, Moments, Optimizer
from meanrisk.optimizers.dynamic import (
    FreeCashFlow,
    LiNg,
    NoShortSales,
    TimeConsistent,
    free_cash_flow_policy,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

OPTIMIZERS = {
    "LN": LiNg(),
    "LN-RISKY": LiNg(cash=False),
    "FCF": FreeCashFlow(),
    "NS": NoShortSales(),
    "TC": TimeConsistent(),
    "TC-RISKY": TimeConsistent(cash=False),
}
each = pytest.mark.parametrize("optimizer", OPTIMIZERS.values(), ids=OPTIMIZERS)
with_cash = pytest.mark.parametrize("label", ["LN", "FCF", "NS", "TC"])
ROWS = np.array([[0.5, 0.6], [0.15, 0.02], [0.08, 0.2], [-0.06, -0.15], [0.12, 0.05]])


def kinds(plan):
    return [notice.kind for notice in plan.notices]


@each
def test_the_default_plan_earns_the_midpoint_target_before_costs(optimizer):
    returns = random_returns(rows=1000)
    plan = optimizer.plan(returns, risk_free=1e-4, cost=0.0)
    midpoint = (returns.mean().mean() + returns.mean().max()) / 2
    assert isinstance(optimizer, Optimizer)
    assert (plan.status, plan.notices, plan.weights.shape) == ("optimal", (), (5, 4))
    assert plan.target == pytest.approx(midpoint)
    assert plan.wealth[-1] - 1 == pytest.approx((1 + midpoint) ** 5 - 1, rel=1e-6)
    for t in range(5):
        np.testing.assert_allclose(plan.feedback(plan.wealth[: t + 1]), plan.weights.iloc[t])
    if not getattr(optimizer, "cash", True):
        np.testing.assert_allclose(plan.cash, 0, atol=1e-12)


@each
def test_costs_are_reported_and_do_not_change_the_weights(optimizer):
    returns = random_returns()
    free, paid = optimizer.plan(returns, cost=0.0), optimizer.plan(returns, {"A": 0.5}, cost=0.01)
    pd.testing.assert_frame_equal(free.weights, paid.weights)
    assert paid.costs[0] == pytest.approx(0.01 * np.abs(paid.holdings[0] - [0.5, 0, 0, 0]).sum())
    assert paid.wealth[-1] < free.wealth[-1]


@each
def test_feedback_on_every_path_of_a_tree_gives_the_plans_moments(optimizer):
    optimizer = replace(optimizer, horizon=3, target=0.2)
    if not isinstance(optimizer, NoShortSales):
        optimizer = replace(optimizer, covariance=np.cov(ROWS.T, ddof=0))
    plan = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(optimizer)).plan(ROWS, None, 0.01)))
    paths = [[1.0]]
    for _ in range(3):
        paths = [
            [*path, path[-1] * (1.01 + plan.feedback(path) @ (row - 0.01))]
            for path in paths
            for row in ROWS
        ]
    wealth = np.array(paths)[:, -1]
    if isinstance(optimizer, FreeCashFlow):
        assert wealth.mean() > 1.2**3 + 0.01
        exact = free_cash_flow_policy(ROWS, 3, 0.01).aim(target=1.2**3)
        expected = exact.total_mean, exact.total_variance
    else:
        expected = 1.2**3, plan.risk
    assert (wealth.mean(), wealth.var()) == pytest.approx(expected, rel=1e-9)


@each
def test_the_three_settings_name_the_same_plan(optimizer):
    returns = random_returns()
    plan = replace(optimizer, target=0.002).plan(returns)
    aversion = plan.diagnostics["policy"].risk_aversion
    for other in ({"target_variance": plan.risk / 5}, {"risk_aversion": aversion}):
        np.testing.assert_allclose(replace(optimizer, **other).plan(returns).weights, plan.weights)


@each
def test_past_the_horizon_the_policy_starts_again_and_after_ruin_it_holds_nothing(optimizer):
    feedback = optimizer.plan(random_returns()).feedback
    first = [1.0, 1.01, 0.99, 1.02, 1.3]
    np.testing.assert_allclose(feedback([*first, 1.4]), feedback([1.0]))
    np.testing.assert_allclose(feedback([*first, 1.4, 1.4 * 0.98]), feedback([1.0, 0.98]))
    assert not feedback([1.0, -0.1]).any()
    for path in ([], [1.0, np.nan]):
        with pytest.raises(InputError, match="wealth of each bar"):
            feedback(path)


def test_policies_react_to_wealth_each_in_its_own_way():
    returns = random_returns()
    ln, fcf, ns, tc = (OPTIMIZERS[k].plan(returns).feedback for k in ("LN", "FCF", "NS", "TC"))
    assert ln([1, 0.98]).sum() > ln([1, 1.0]).sum() > 0 > ln([1, 1.5]).sum()
    np.testing.assert_allclose(fcf([1, 0.98]), ln([1, 0.98]))
    np.testing.assert_allclose(fcf([1, 1.5]), -ln([1, 1.5]))
    assert ns([1, 0.5]).min() >= 0 and ns([1, 0.5]).sum() > 1 and not ns([1, 1.5]).any()
    np.testing.assert_allclose(tc([1, 0.5]) * 0.5, tc([1, 1.5]) * 1.5)


@with_cash
def test_every_mean_below_the_risk_free_rate_gives_cash(label):
    plan = OPTIMIZERS[label].plan(random_returns(), {"A": 1.0}, risk_free=0.005)
    assert (plan.status, plan.feedback) == ("cash", None)
    assert not plan.weights.to_numpy().any()
    assert kinds(plan) == ["target raised", "all cash"]
    assert plan.target == pytest.approx(0.005)


def test_targets_that_cannot_be_used_are_recorded():
    returns = random_returns()
    low = LiNg(cash=False, target=-0.01).plan(returns)
    assert kinds(low) == ["target raised"] and low.target > 0
    calm = TimeConsistent(cash=False, target_variance=1e-9).plan(returns)
    assert kinds(calm) == ["target raised"] and calm.risk > 5e-9
    high = LiNg(cash=False, target=0.01).plan(returns[["A"]])
    assert (high.status, kinds(high)) == ("capped", ["target capped"])
    assert high.target == pytest.approx(returns.A.mean())
    hopeless = NoShortSales(target=0.01).plan(returns, risk_free=0.005)
    assert kinds(hopeless) == ["target capped", "all cash"]


@each
def test_one_asset_an_empty_column_and_given_moments(optimizer):
    returns = random_returns(rows=1000)
    alone = optimizer.plan(returns[["A"]], cost=0.0)
    assert alone.notices == ()
    assert alone.wealth[-1] == pytest.approx((1 + returns.A.mean()) ** 5)
    gappy, without = optimizer.plan(returns.assign(B=np.nan)), optimizer.plan(returns[list("ACD")])
    assert kinds(gappy) == ["asset left out"]
    np.testing.assert_allclose(
        gappy.feedback([1, 0.99]), np.insert(without.feedback([1, 0.99]), 1, 0)
    )
    given = optimizer.plan(Moments(returns.mean(), returns.cov()))
    np.testing.assert_allclose(given.weights, optimizer.plan(returns).weights, atol=1e-3)


@each
def test_forecasts_may_differ_by_period(optimizer):
    forecast = pd.DataFrame([[0.003, 0.0], [0.0, 0.003]], columns=["A", "B"])
    plan = replace(optimizer, horizon=2, mean=forecast, target=0.0025).plan(
        random_returns(assets=2), cost=0.0
    )
    assert plan.weights.A[0] > plan.weights.A[1] and plan.weights.B[0] < plan.weights.B[1]
    assert plan.wealth[-1] == pytest.approx(1.0025**2)


def test_a_singular_covariance_names_its_remedy_and_the_remedy_works():
    returns = random_returns(rows=5, assets=10)
    with pytest.raises(InputError, match="LedoitWolf"):
        LiNg().plan(returns)
    assert np.isfinite(LiNg(covariance=LedoitWolf()).plan(returns).weights.to_numpy()).all()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"target": 0.001, "risk_aversion": 2}, "at most one"),
        ({"target": 1.1}, "net return"),
        ({"target_variance": -1}, "negative"),
        ({"risk_aversion": 0}, "above zero"),
        ({"horizon": 1000}, "over the limit"),
        ({"cash": "no"}, "True or False"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        LiNg(**settings)
