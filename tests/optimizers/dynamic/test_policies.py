"""The policies against published figures, simulation, and brute force on a scenario tree."""

from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest
from markets import random_returns

from meanrisk.common import InputError
from meanrisk.optimizers import Moments
from meanrisk.optimizers.closed_form import efficient_portfolio
from meanrisk.optimizers.dynamic import (
    FreeCashFlowPolicy,
    free_cash_flow_policy,
    li_ng_policy,
    no_short_sales_policy,
    time_consistent_policy,
)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MEAN = np.array([0.162, 0.246, 0.228])
COVARIANCE = np.array([[146, 187, 145], [187, 854, 104], [145, 104, 289]]) / 1e4
EXAMPLE = Moments(MEAN, COVARIANCE)
RATES = [0.04, 0.01, 0.03]
TREE = [
    np.array([[0.42, 0.3], [0.2, -0.1], [-0.1, 0.05], [0.02, 0.04], [0.1, 0.12]]),
    np.array([[0.5, 0.6], [0.15, 0.02], [0.08, 0.2], [-0.06, -0.15], [0.12, 0.05]]),
    np.array([[0.45, 0.1], [0.1, 0.3], [-0.05, 0.02], [0.1, -0.2], [0.13, 0.1]]),
]
POLICIES = {
    "LN": (li_ng_policy, True),
    "LN-RISKY": (li_ng_policy, False),
    "FCF": (free_cash_flow_policy, True),
    "NS": (no_short_sales_policy, True),
    "TC": (time_consistent_policy, True),
    "TC-RISKY": (time_consistent_policy, False),
}


def run(policy, paths, rates, start=1.0):
    """Return terminal wealth and withdrawals on ``paths[t]``, which have a row per path."""
    wealth, kept, goal = np.full(len(paths[0]), start), 0.0, None
    for t, returns in enumerate(paths):
        if isinstance(policy, FreeCashFlowPolicy):
            amounts = policy.allocation(t, wealth, goal)
            withdrawal, goal = policy.revise(t, wealth, goal)
            wealth, kept = wealth - withdrawal, (kept + withdrawal) * (1 + rates[t])
        else:
            amounts = policy.allocation(t, wealth)
        cash = wealth - amounts.sum(axis=1)
        if rates is None:
            assert np.abs(cash).max() < 1e-10
        wealth = (amounts * (1 + returns)).sum(axis=1) + cash * (1 + rates[t] if rates else 0)
    return wealth, kept


def every_path(tree):
    picks = np.indices([len(rows) for rows in tree]).reshape(len(tree), -1)
    return [rows[pick] for rows, pick in zip(tree, picks, strict=True)]


def tree_problem(tree, rates, start):
    """Return free amounts at every node, each period's wealth (node by branch), and the budget."""
    amounts, wealths, budget, wealth = [], [], [], cp.Constant(np.array([start]))
    for t, rows in enumerate(tree):
        amounts.append(held := cp.Variable((wealth.size, rows.shape[1])))
        cash = wealth - cp.sum(held, axis=1)
        budget += [cash == 0] if rates is None else []
        wealths.append(held @ (1 + rows.T) + cash[:, None] * (1 + rates[t] if rates else 0))
        wealth = cp.vec(wealths[-1], order="C")
    return amounts, wealths, budget


def variance(wealth):
    return cp.sum_squares(wealth - cp.mean(wealth)) / wealth.size


def test_li_and_ngs_example_with_risky_assets_only():
    policy = li_ng_policy(EXAMPLE, 4).aim(target_variance=2)
    k = policy.constants
    found = [k.B[0], k.A1[0], k.A2[0], k.mu, k.nu, k.a, k.b, k.c]
    expected = [0.3566, 0.7424, 0.8711, 0.3038, 0.4077, 0.0376, 3.2933, 0.0754]
    np.testing.assert_allclose(found, expected, atol=1e-4)
    assert policy.risk_aversion == pytest.approx(0.75773, abs=1e-5)
    assert policy.mean == pytest.approx(4.5632, abs=1e-4)
    at_zero, at_one = policy.allocation(0, [0, 1])[:, 1:]
    np.testing.assert_allclose(at_zero, [4.3548, 11.9327], atol=1e-4)
    np.testing.assert_allclose(at_zero - at_one, [1.6238, 4.2907], atol=1e-4)


def test_li_and_ngs_example_with_cash():
    policy = li_ng_policy(EXAMPLE, 4, 0.04).aim(risk_aversion=2)
    np.testing.assert_allclose(policy.constants.B, 0.593817, atol=1e-6)
    assert (policy.mean, policy.variance) == pytest.approx((10.1043, 2.2336), abs=1e-4)
    at_zero, at_one = policy.allocation(0, [0, 1])
    np.testing.assert_allclose(at_zero, [3.5440, 5.7494, 20.4751], atol=1e-4)
    np.testing.assert_allclose(at_zero - at_one, [0.4004, 0.6496, 2.3133], atol=1e-4)


def test_free_cash_flow_keeps_the_examples_mean_and_variance_and_adds_withdrawals():
    policy = free_cash_flow_policy(EXAMPLE, 4, 0.04).aim(risk_aversion=2)
    assert (policy.mean, policy.variance) == pytest.approx((10.1043, 2.2336), abs=1e-4)
    assert policy.total_mean - policy.mean == pytest.approx(1.58, abs=0.005)
    left = 1 - 0.593817
    assert policy.goal == pytest.approx(1.04**4 + 1 / (4 * left**4), rel=1e-5)
    threshold = policy.goal / 1.04**2
    assert policy.revise(2, threshold - 0.1) == (0, policy.goal)
    expected = (2 * (1 - left**2), policy.goal + 2 * 1.04**2 * left**2)
    assert policy.revise(2, threshold + 1) == pytest.approx(expected, rel=1e-5)


def test_the_examples_constants_without_short_sales():
    policy = no_short_sales_policy(EXAMPLE, 4, 0.04).aim(target=3)
    np.testing.assert_allclose(policy.residuals, [0.0379, 0.0795, 0.175, 0.406], rtol=0.01)
    assert policy.variance == pytest.approx((3 - 1.04**4) ** 2 / (1 / policy.residuals[0] - 1))
    assert not policy.allocation(2, policy.goal / 1.04**2 + 0.01).any()
    rows = np.random.default_rng(0).multivariate_normal(MEAN, COVARIANCE, 100_000)
    sampled = no_short_sales_policy(rows, 4, 0.04)
    np.testing.assert_allclose(sampled.residuals, policy.residuals, rtol=0.03)


@pytest.mark.parametrize("label", POLICIES)
def test_simulation_confirms_the_mean_and_variance(label):
    make, cash = POLICIES[label]
    rates = RATES if cash else None
    means = np.array([MEAN, MEAN * [0.3, 1, 0.6], MEAN * 0.8])
    covariances = [COVARIANCE, COVARIANCE * 1.5, COVARIANCE + 0.01 * np.eye(3)]
    policy = make(Moments(means, covariances), 3, rates, 2.0).aim(target=6)
    rng, count = np.random.default_rng(0), 300_000
    paths = [rng.multivariate_normal(m, s, count) for m, s in zip(means, covariances, strict=True)]
    wealth, kept = run(policy, paths, rates, 2.0)
    checks = [(wealth, 6, policy.variance)]
    if label == "FCF":
        checks.append((wealth + kept, policy.total_mean, policy.total_variance))
    for sample, mean, spread in checks:
        squares = (sample - mean) ** 2
        assert abs(sample.mean() - mean) < 4 * sample.std() / count**0.5
        assert abs(squares.mean() - spread) < 4 * squares.std() / count**0.5


@pytest.mark.parametrize("label", POLICIES)
@pytest.mark.parametrize("goal", [{"target": 4.0}, {"target_variance": 0.5}, {"risk_aversion": 1}])
def test_every_path_of_a_tree_gives_exactly_the_stated_moments(label, goal):
    make, cash = POLICIES[label]
    rates = RATES if cash else None
    policy = make(TREE, 3, rates, 2.0).aim(**goal)
    wealth, kept = run(policy, every_path(TREE), rates, 2.0)
    found = {"target": wealth.mean(), "target_variance": wealth.var()}
    assert (policy.mean, policy.variance) == pytest.approx(tuple(found.values()), rel=1e-9)
    found["risk_aversion"] = policy.risk_aversion
    assert {name: found[name] for name in goal} == pytest.approx(goal)
    assert policy.frontier.variance(wealth.mean()) == pytest.approx(wealth.var())
    if label == "FCF":
        total = wealth + kept
        assert kept.min() >= 0 and kept.mean() > 0.01
        assert (policy.total_mean, policy.total_variance) == pytest.approx(
            (total.mean(), total.var()), rel=1e-9
        )


@pytest.mark.parametrize("label", ["LN", "LN-RISKY", "FCF", "NS"])
def test_brute_force_on_a_tree_finds_the_same_optimum(label):
    make, cash = POLICIES[label]
    rates = RATES if cash else None
    amounts, wealths, rules = tree_problem(TREE, rates, 2.0)
    rules += [held >= 0 for held in amounts] if label == "NS" else []
    utility = cp.mean(wealths[-1]) - 1.5 * variance(wealths[-1])
    best = cp.Problem(cp.Maximize(utility), rules).solve("CLARABEL", canon_backend="SCIPY")
    policy = make(TREE, 3, rates, 2.0).aim(risk_aversion=1.5)
    assert policy.mean - 1.5 * policy.variance == pytest.approx(best, rel=1e-7)
    np.testing.assert_allclose(policy.allocation(0, 2.0), amounts[0].value[0], atol=1e-4)
    if label == "NS":
        assert policy.frontier.slope < 0.95 * li_ng_policy(TREE, 3, rates).frontier.slope


@pytest.mark.parametrize("rates", [RATES, None])
def test_brute_force_finds_the_time_consistent_policy_at_every_node(rates):
    amounts, wealths, rules = tree_problem(TREE, rates, 2.0)
    centring = np.eye(5) - 1 / 5
    cost = sum(cp.sum_squares(x @ centring) / x.size - cp.mean(x) / 1.5 for x in wealths)
    cp.Problem(cp.Minimize(cost), rules).solve("CLARABEL", canon_backend="SCIPY")
    policy = time_consistent_policy(TREE, 3, rates, 2.0).aim(risk_aversion=1.5)
    for t, wealth in enumerate([np.array([2.0]), *(x.value.ravel() for x in wealths[:-1])]):
        np.testing.assert_allclose(policy.allocation(t, wealth), amounts[t].value, atol=1e-5)
    afresh = time_consistent_policy(TREE[1:], 2, rates and rates[1:], 3.0).aim(risk_aversion=1.5)
    np.testing.assert_allclose(afresh.allocation(0, 3.0), policy.allocation(1, 3.0))
    efficient = li_ng_policy(TREE, 3, rates, 2.0).frontier
    assert policy.variance > efficient.variance(policy.mean)


@pytest.mark.parametrize("seed", range(6))
def test_no_short_sales_agrees_with_a_convex_solver_on_skewed_scenarios(seed):
    rng = np.random.default_rng(seed)
    rows = rng.lognormal(rng.uniform(-0.1, 0.25, 5), 0.3, (60, 5)) - 1
    residuals = no_short_sales_policy(rows, 4, 0.02).residuals
    bet = cp.Variable(5, nonneg=True)
    lag = 1 - (rows - 0.02) @ bet
    loss = cp.sum_squares(cp.pos(lag)) * residuals[1] + cp.sum_squares(cp.neg(lag))
    best = cp.Problem(cp.Minimize(loss)).solve("CLARABEL")
    assert residuals[0] == pytest.approx(best / 60, rel=1e-6)


@pytest.mark.parametrize("label", POLICIES)
def test_one_period_is_the_single_period_closed_form(label):
    make, cash = POLICIES[label]
    rate = 0.04 if cash else None
    expected = efficient_portfolio(MEAN, COVARIANCE, rate, risk_aversion=3).weights
    found = make(EXAMPLE, 1, rate).aim(risk_aversion=3).allocation(0, 1)
    np.testing.assert_allclose(found, expected)


def test_tiny_returns_lose_no_digits_against_exact_arithmetic():
    mean, covariance = np.array([2e-8, 5e-8]), np.array([[4e-11, 1e-11], [1e-11, 9e-11]])
    m, s = ([Fraction(x) for x in given.flat] for given in (mean, covariance))
    e, p = 1 + m[0], m[1] - m[0]
    pp, ep = s[0] - 2 * s[1] + s[3] + p * p, s[1] - s[0] + e * p
    share, first, second = p * p / pp, e - p * ep / pp, s[0] + e * e - ep * ep / pp
    mu, nu = first**5, sum(share * (first**2 / second) ** k for k in range(5)) / 2
    a = nu / 2 - nu**2
    c = second**5 - mu**2 - a * (mu * nu / a) ** 2
    frontier = li_ng_policy(Moments(mean, covariance), 5).frontier
    assert frontier.base_variance == pytest.approx(float(c), rel=1e-12, abs=0)
    assert frontier.slope == pytest.approx(float(nu**2 / a), rel=1e-12, abs=0)
    faint = Moments(MEAN * 1e-8, COVARIANCE)
    slope = li_ng_policy(faint, 5, 0.0).frontier.slope
    long_only = no_short_sales_policy(Moments((MEAN - 0.04) * 1e-8, COVARIANCE), 5, 0.0)
    assert slope == pytest.approx(5e-16 * MEAN @ np.linalg.solve(COVARIANCE, MEAN), rel=1e-9, abs=0)
    assert long_only.frontier.slope == pytest.approx(5e-16 * (1 / 0.406183 - 1), rel=1e-5, abs=0)


@pytest.mark.parametrize("label", POLICIES)
def test_bad_arguments_are_refused(label):
    make, cash = POLICIES[label]
    rate, returns = 0.04 if cash else None, random_returns()
    twins = returns.assign(D=returns.A)
    for arguments, message in [
        ((EXAMPLE, 0, rate), "horizon"),
        ((EXAMPLE, 2, rate, -1.0), "wealth"),
        ((EXAMPLE, 2, RATES), "risk_free covers 3 periods"),
        ((TREE, 2, rate), "returns covers 3 periods"),
        ((Moments([MEAN] * 3, COVARIANCE), 2, rate), "mean covers 3 periods"),
        ((Moments(twins.mean(), twins.cov()), 2, rate), "singular: a mix of 'A', 'D'"),
        ((returns.assign(B=np.nan), 2, rate), "'B' have gaps"),
        (([returns, returns.iloc[:, ::-1]], 2, rate), "same assets"),
    ]:
        with pytest.raises(InputError, match=message):
            make(*arguments)
    policy = make(EXAMPLE, 2, rate)
    for period, wealth in [(2, 1.0), (-1, 1.0), (0, np.nan)]:
        with pytest.raises(InputError, match="must be"):
            policy.allocation(period, wealth)
    with pytest.raises(InputError, match="below the start"):
        policy.aim(target=0.5)


def test_riskless_gains_and_a_missing_rate_are_refused():
    with pytest.raises(InputError, match="next to no risk"):
        no_short_sales_policy(random_returns().assign(B=0.001), 5, 0.0)
    with pytest.raises(InputError, match="almost riskless"):
        li_ng_policy(Moments(MEAN, COVARIANCE / 1000), 260, 0.04)
    for make in (free_cash_flow_policy, no_short_sales_policy):
        with pytest.raises(InputError, match="risk_free is None"):
            make(EXAMPLE, 2, None)
