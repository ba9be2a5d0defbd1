import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from markets import random_returns

from meanrisk.common import InputError
from meanrisk.optimizers import Limits, MaximumRatio, MeanVariance, MinimumRisk, RiskAversion
from meanrisk.optimizers.closed_form import (
    efficient_frontier,
    efficient_portfolio,
    minimum_variance,
    tangency,
)

MEAN = np.array([0.162, 0.246, 0.228])
COVARIANCE = np.array([[146, 187, 145], [187, 854, 104], [145, 104, 289]]) / 1e4


def test_rockafellar_and_uryasevs_portfolio():
    covariance = [
        [0.00324625, 0.00022983, 0.00420395],
        [0.00022983, 0.00049937, 0.00019247],
        [0.00420395, 0.00019247, 0.00764097],
    ]
    found = efficient_portfolio([0.0101110, 0.0043532, 0.0137058], covariance, target=0.011)
    np.testing.assert_allclose(found.weights, [0.452013, 0.115573, 0.432414], atol=5e-6)
    assert found.variance == pytest.approx(0.00378529, abs=1e-8)


@pytest.mark.parametrize("risk_free", [None, 0.04])
@pytest.mark.parametrize("goal", ["target", "target_variance", "risk_aversion"])
def test_each_problem_agrees_with_plain_cvxpy_and_converts_to_the_others(goal, risk_free):
    w = cp.Variable(3)
    mean = MEAN @ w + (risk_free or 0) * (1 - cp.sum(w))
    variance = cp.quad_form(w, COVARIANCE)
    value, objective, rules = {
        "target": (0.3, -variance, [mean == 0.3]),
        "target_variance": (0.05, mean, [variance <= 0.05]),
        "risk_aversion": (2.0, mean - 2 * variance, []),
    }[goal]
    budget = [cp.sum(w) == 1] if risk_free is None else []
    cp.Problem(cp.Maximize(objective), rules + budget).solve("CLARABEL")
    found = efficient_portfolio(MEAN, COVARIANCE, risk_free, **{goal: value})
    np.testing.assert_allclose(found.weights, w.value, atol=1e-4)
    assert (found.mean, found.variance) == pytest.approx((mean.value, variance.value), rel=1e-6)
    frontier = efficient_frontier(MEAN, COVARIANCE, risk_free)
    point = (found.mean, found.variance, found.risk_aversion)
    for name, each in zip(("target", "target_variance", "risk_aversion"), point, strict=True):
        assert frontier.point(**{name: each}) == pytest.approx(point)


def test_the_frontier_is_mertons_and_the_cash_line_touches_it_at_the_tangency():
    inverse, means = np.linalg.inv(COVARIANCE), np.linspace(0.17, 0.5, 9)
    a, b, c = inverse.sum(), inverse.sum(axis=0) @ MEAN, MEAN @ inverse @ MEAN
    risky, line = (efficient_frontier(MEAN, COVARIANCE, rate) for rate in (None, 0.04))
    np.testing.assert_allclose(
        risky.variance(means), (a * means**2 - 2 * b * means + c) / (a * c - b * b)
    )
    least = minimum_variance(MEAN, COVARIANCE)
    assert (least.mean, least.variance) == pytest.approx((b / a, 1 / a))
    touch = tangency(MEAN, COVARIANCE, 0.04)
    np.testing.assert_allclose(touch.weights, (u := inverse @ (MEAN - 0.04)) / u.sum())
    assert line.variance(touch.mean) == pytest.approx(touch.variance)
    assert (line.variance(means) < risky.variance(means)).all()


@pytest.mark.parametrize("seed", range(3))
def test_closed_forms_agree_with_the_optimizer_where_no_bound_binds(seed):
    returns = random_returns(seed, rows=1000)
    mean, covariance, rate = returns.mean(), returns.cov(), 5e-5
    best = tangency(mean, covariance, rate)
    half = (rate + best.mean) / 2
    cases = [
        ({"objective": MinimumRisk()}, minimum_variance(mean, covariance)),
        ({"objective": MaximumRatio()}, best),
        ({"target": half}, efficient_portfolio(mean, covariance, rate, target=half)),
        ({"target": 0.003, "cash": False}, efficient_portfolio(mean, covariance, target=0.003)),
        (
            {"objective": RiskAversion(50)},
            efficient_portfolio(mean, covariance, rate, risk_aversion=50),
        ),
    ]
    for settings, expected in cases:
        optimizer = MeanVariance(limits=Limits(short=True, leverage=40), **settings)
        plan = optimizer.plan(returns, risk_free=rate, cost=0.0)
        np.testing.assert_allclose(plan.weights.iloc[0], expected.weights, atol=1e-4)


def test_a_labelled_covariance_is_matched_by_name():
    mean = pd.Series(MEAN, list("ABC"))
    shuffled = pd.DataFrame(COVARIANCE, mean.index, mean.index).iloc[::-1, [1, 2, 0]]
    expected = tangency(MEAN, COVARIANCE, 0.04).weights
    np.testing.assert_allclose(tangency(mean, shuffled, 0.04).weights, expected)


def test_equal_means_and_one_asset_have_a_frontier_of_one_point():
    expected = minimum_variance(MEAN, COVARIANCE).weights
    found = efficient_portfolio([0.1] * 3, COVARIANCE, target=0.1)
    np.testing.assert_allclose(found.weights, expected)
    assert efficient_portfolio([0.1], [[0.04]], risk_aversion=1).weights == pytest.approx([1])
    with pytest.raises(InputError, match=r"best reachable is 0\.1\."):
        efficient_portfolio([0.1] * 3, COVARIANCE, target=0.2)
    with pytest.raises(InputError, match="one point"):
        efficient_portfolio([0.1] * 3, COVARIANCE, target_variance=0.2)


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ({}, "exactly one"),
        ({"target": 0.2, "risk_aversion": 1}, "exactly one"),
        ({"target": 0.1}, "below the start"),
        ({"target": np.nan}, "finite"),
        ({"target_variance": 0.01}, "below the start"),
        ({"risk_aversion": 0}, "above zero"),
        ({"risk_aversion": 1e-300}, "overflows"),
    ],
)
def test_goals_off_the_frontier_are_refused(goal, message):
    with pytest.raises(InputError, match=message):
        efficient_portfolio(MEAN, COVARIANCE, **goal)


def test_bad_moments_are_refused():
    returns = random_returns()
    for table, message in [
        (returns.assign(D=returns.B), "singular: a mix of 'B', 'D' has"),
        (returns.assign(C=0.001), "singular: 'C' has no variance"),
        (returns.iloc[:3], "more rows than assets"),
    ]:
        with pytest.raises(InputError, match=message):
            minimum_variance(table.mean(), table.cov())
    with pytest.raises(InputError, match="gross"):
        minimum_variance(1 + MEAN, COVARIANCE)
    with pytest.raises(InputError, match="each of the 2 assets"):
        minimum_variance(MEAN[:2], COVARIANCE)
    with pytest.raises(InputError, match="no tangency"):
        tangency(MEAN, COVARIANCE, 0.2)
    with pytest.raises(InputError, match="net return"):
        tangency(MEAN, COVARIANCE, 1.04)
