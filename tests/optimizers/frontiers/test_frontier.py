"""Frontiers against closed forms, plain CVXPY and the shapes that theory demands."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import reference
from markets import random_returns

from meanrisk.optimizers import (
    BoxUncertainty,
    CopulaMixture,
    EllipsoidalUncertainty,
    EqualWeight,
    FreeCashFlow,
    Group,
    InputError,
    LedoitWolf,
    Limits,
    LiNg,
    MaximumRatio,
    MeanAbsoluteDeviation,
    MeanCVaR,
    MeanSemivariance,
    MeanVariance,
    Moments,
    NoShortSales,
    ShrunkMean,
    SolverError,
    TimeConsistent,
    WassersteinMeanVariance,
    WorstCaseCVaR,
    closed_form,
    trace_frontier,
)
from meanrisk.optimizers.frontiers.points import Tracer

RETURNS = random_returns(1, rows=120).pipe(lambda r: r - r.mean() + [16e-4, 12e-4, 9e-4, 7e-4])
ROWS, RATE = RETURNS.to_numpy(), 1e-4
MEAN = np.array([0.162, 0.246, 0.228])
COVARIANCE = np.array([[146, 187, 145], [187, 854, 104], [145, 104, 289]]) / 1e4
MOMENTS = Moments(MEAN, COVARIANCE)
MODELS = {
    "variance": MeanVariance(),
    "cvar": MeanCVaR(),
    "worst case": WorstCaseCVaR(scenarios=lambda rows: {"a": rows[:60], "b": rows[60:]}),
    "wasserstein": WassersteinMeanVariance(radius=2e-4),
    "semivariance": MeanSemivariance(),
    "deviation": MeanAbsoluteDeviation(),
    "estimators": MeanVariance(mean=ShrunkMean(0.3), covariance=LedoitWolf()),
    "box": MeanVariance(uncertainty=BoxUncertainty(0.2)),
    "ellipsoid": MeanVariance(uncertainty=EllipsoidalUncertainty(0.3)),
    "variance, 3 bars": MeanVariance(3),
    "cvar, 2 bars": MeanCVaR(2),
    "wasserstein, 2 bars": WassersteinMeanVariance(2, radius=2e-4),
}
SOME = ["variance", "cvar", "wasserstein", "variance, 3 bars"]


@cache
def traced(name, cash, cost=0.0):
    return trace_frontier(replace(MODELS[name], cash=cash), RETURNS, None, RATE, cost, points=7)


def axes(frontier):
    return frontier.points["expected_return"].to_numpy(), frontier.points["risk"].to_numpy()


def least_risk(model, target):
    """The risk without fees at exactly this return, or the minimum if the frontier starts later."""
    ends = trace_frontier(model, RETURNS, risk_free=RATE, points=2, highest=target)
    assert ends.points["expected_return"].iloc[-1] >= target - 1e-9
    return ends.points["risk"].iloc[-1]


def assert_convex(frontier):
    means, risks = axes(frontier)
    slopes = np.diff(risks) / np.diff(means)
    assert len(means) == 7
    assert np.diff(means).min() > 0 and slopes.min() > 0
    assert np.diff(slopes).min() > -1e-6 * slopes.mean()
    assert slopes[-1] > 1.05 * slopes[0]


@pytest.mark.parametrize("cash", [True, False])
@pytest.mark.parametrize("name", MODELS)
def test_frontiers_rise_and_are_convex(name, cash):
    assert_convex(traced(name, cash))
    assert traced(name, cash).notices == ()


@pytest.mark.parametrize("cash", [True, False])
@pytest.mark.parametrize("name", SOME)
def test_frontiers_stay_convex_after_fees(name, cash):
    assert_convex(traced(name, cash, 0.01))


@pytest.mark.parametrize(("name", "cost"), [*((name, 0.0) for name in MODELS), ("variance", 0.01)])
def test_with_cash_a_frontier_is_straight_up_to_the_tangency(name, cost):
    frontier, risky = traced(name, True, cost), traced(name, False, cost)
    touch, (means, risks) = frontier.tangency, axes(frontier)
    shares = (means - RATE) / (touch.expected_return - RATE)
    below = shares < 1 + 1e-4
    assert below.sum() >= 3 and not below.all()
    assert (means[0], risks[0]) == (pytest.approx(RATE), 0)
    np.testing.assert_allclose(risks[below], shares[below] * touch.risk, rtol=1e-5, atol=1e-12)
    held = np.outer(shares[below], touch.weights)
    np.testing.assert_allclose(frontier.weights[below], held, atol=2e-3)
    assert frontier.points["cash"][~below].max() < 1e-6
    assert risky.tangency.risk == pytest.approx(touch.risk)
    ratios = (axes(risky)[0] - RATE) / axes(risky)[1]
    assert ratios.max() == pytest.approx((touch.expected_return - RATE) / touch.risk, rel=1e-6)


@pytest.mark.parametrize("horizon", [1, 3])
def test_with_short_sales_the_variance_frontier_is_the_closed_form(horizon):
    model = MeanVariance(horizon, cash=False, limits=Limits(short=True))
    frontier = trace_frontier(model, MOMENTS, risk_free=0.04, points=8)
    means, risks = axes(frontier)
    assert means[-1] > MEAN.max()
    for row, mean in list(enumerate(means))[1:]:
        exact = closed_form.efficient_portfolio(MEAN, COVARIANCE, target=mean)
        assert risks[row] == pytest.approx(exact.variance**0.5, rel=1e-7)
        np.testing.assert_allclose(frontier.weights.iloc[row], exact.weights, atol=1e-5)
    for mark, exact in (
        (frontier.minimum_risk, closed_form.minimum_variance(MEAN, COVARIANCE)),
        (frontier.tangency, closed_form.tangency(MEAN, COVARIANCE, 0.04)),
    ):
        assert mark.risk == pytest.approx(exact.variance**0.5, rel=1e-4)
        np.testing.assert_allclose(mark.weights, exact.weights, atol=1e-4)
    np.testing.assert_allclose(frontier.assets, np.c_[MEAN, COVARIANCE.diagonal() ** 0.5])


@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("variance", Limits(lower=0.1)),
        ("variance", Limits(min_cash=0.3)),
        ("cvar", Limits(upper=0.35)),
        ("wasserstein", Limits(groups=[Group("first", ["A", "B"], lower=0.8)])),
        ("variance, 3 bars", Limits(upper=0.35)),
    ],
)
def test_limits_never_improve_a_frontier(name, limits):
    bound = trace_frontier(replace(MODELS[name], limits=limits), RETURNS, risk_free=RATE, points=3)
    means, risks = axes(bound)
    gaps = risks - [least_risk(MODELS[name], mean) for mean in means]
    assert gaps.min() > -1e-8 and gaps.max() > 1e-5


@pytest.mark.parametrize("name", ["variance", "cvar"])
def test_cash_and_short_sales_never_worsen_a_frontier(name):
    means, risks = (values[::3] for values in axes(traced(name, False)))
    for freer in (MODELS[name], replace(MODELS[name], cash=False, limits=Limits(short=True))):
        gaps = risks - [least_risk(freer, mean) for mean in means]
        assert gaps.min() > -1e-8 and gaps.max() > 1e-5


@pytest.mark.parametrize("cash", [True, False])
@pytest.mark.parametrize("name", SOME)
def test_fees_never_improve_a_frontier_at_equal_net_return(name, cash):
    # Risk is per unit of the wealth left after the fee, so a fee cannot pass for a lower risk.
    means, risks = (values[::2] for values in axes(traced(name, cash, 0.01)))
    gaps = risks - [least_risk(replace(MODELS[name], cash=cash), mean) for mean in means]
    assert gaps.min() > -1e-8 and gaps.max() > 1e-5


def test_return_and_risk_are_those_of_the_weights_with_the_fee_spread_over_the_payback():
    cost = np.array([0.01, 0.002, 0.0, 0.005])
    frontier = trace_frontier(MeanVariance(), RETURNS, None, RATE, cost, points=5, payback=100)
    weights = frontier.weights.to_numpy()
    gross = (ROWS - RATE) @ weights.T + RATE
    np.testing.assert_allclose(axes(frontier)[0], gross.mean(axis=0) - weights @ cost / 100)
    np.testing.assert_allclose(axes(frontier)[1], gross.std(axis=0, ddof=1), atol=1e-15)
    np.testing.assert_allclose(frontier.points["fee"], 1 - 1 / (1 + weights @ cost), atol=1e-15)
    np.testing.assert_allclose(frontier.assets["expected_return"], ROWS.mean(axis=0) - cost / 100)
    assert (frontier.payback, traced("variance", True, 0.01).payback) == (100, 252)


def test_target_and_objective_are_those_of_the_plain_problem():
    held = [0.5, 0.2, 0.0, 0.1]
    frontier = trace_frontier(MeanCVaR(2, payback=50), RETURNS, held, RATE, 0.01, points=4)
    assert frontier.measure == "CVaR 95%"
    for point in frontier.points.iloc[1:-1].itertuples():
        risk, _ = reference.solve(
            reference.cvar(ROWS), ROWS.mean(axis=0), point.target,
            horizon=2, held=held, rate=RATE, payback=50,
        )  # fmt: skip
        assert point.objective == pytest.approx(risk, rel=1e-6)


@pytest.mark.parametrize("model", [MeanVariance(), MeanCVaR(cash=False)])
def test_unlimited_short_sales_stop_near_the_assets_even_with_fees(model):
    model = replace(model, limits=Limits(short=True))
    frontier = trace_frontier(model, RETURNS, cost=0.01, points=3)
    assert len(frontier.points) == 3
    assert 1 < axes(frontier)[0][-1] / frontier.assets["expected_return"].max() < 2


def test_the_line_through_the_points_follows_a_sharp_bend():
    # The riskiest asset barely leads, so half of all risk is spent on the last sliver of return.
    moments = Moments([0.02, 0.1, 0.1003], np.diag([0.05, 0.15, 0.5]) ** 2)
    means, risks = axes(trace_frontier(MeanVariance(cash=False), moments))
    assert np.interp(0.1, means, risks) < 0.15


def test_the_thesis_worked_example_lies_on_its_frontier():
    model = MeanVariance(4, payback=1)
    last = trace_frontier(model, MOMENTS, None, 0.04, 0.01, points=2, highest=0.1335).points.iloc[
        -1
    ]
    assert 100 * last["objective"] == pytest.approx(3.7275, abs=1e-4)


def test_robust_figures_are_the_worst_in_the_ball():
    frontier = traced("wasserstein", False)
    gross, lengths = ROWS @ frontier.weights.to_numpy().T, np.linalg.norm(frontier.weights, axis=1)
    np.testing.assert_allclose(axes(frontier)[0], gross.mean(axis=0) - 2e-4 * lengths)
    np.testing.assert_allclose(axes(frontier)[1], gross.std(axis=0, ddof=1) + 2e-4 * lengths)


@pytest.mark.parametrize("name", ["variance, 3 bars", "cvar, 2 bars", "wasserstein, 2 bars"])
def test_without_fees_several_periods_repeat_one(name):
    np.testing.assert_allclose(
        axes(traced(name, True)), axes(traced(name.split(",")[0], True)), rtol=1e-3
    )


def test_the_worst_period_of_a_forecast_sets_the_return():
    forecast = np.array([[1e-3, 2e-3, 3e-3, 4e-3], [2e-3, 1e-3, 1e-3, 1e-3]])
    frontier = trace_frontier(MeanVariance(2, mean=forecast), RETURNS, points=3)
    np.testing.assert_allclose(frontier.assets["expected_return"], forecast.min(axis=0))
    assert axes(frontier)[0][-1] == pytest.approx(2e-3, rel=5e-3)


def test_copulas_and_means_are_estimated_once():
    calls = []

    def scenarios(rows):
        calls.append("scenarios")
        return CopulaMixture(seed=len(calls))(rows)

    def mean(rows):
        calls.append("mean")
        return rows.mean()

    frontier = trace_frontier(WorstCaseCVaR(scenarios=scenarios, mean=mean), RETURNS, points=3)
    assert sorted(calls) == ["mean", "scenarios"]
    assert len(frontier.diagnostics["copulas"]) == 5


def test_the_optimizers_own_aim_is_set_aside():
    for model in (MeanVariance(target=0.5), MeanVariance(objective=MaximumRatio())):
        frontier = trace_frontier(model, RETURNS, risk_free=RATE, points=7)
        np.testing.assert_allclose(frontier.points, traced("variance", True).points)


def test_rules_are_one_point_and_can_be_measured_by_another_models_risk():
    gross = ROWS.mean(axis=1)
    for rule in (EqualWeight(), lambda rows: [0.25] * 4):
        means, risks = axes(trace_frontier(rule, RETURNS))
        assert (*means, *risks) == pytest.approx((gross.mean(), gross.std(ddof=1)))
    given = {"EW": dict.fromkeys("ABCD", 0.25)}
    beside = trace_frontier(MeanCVaR(), RETURNS, points=2, portfolios=given).portfolios
    assert list(beside.loc["EW"]) == pytest.approx([gross.mean(), -np.sort(gross)[:6].mean()])


def test_policies_meet_li_and_ngs_published_points():
    for model, mean, variance in (
        (LiNg(4), 10.1043, 2.2336),
        (FreeCashFlow(4), 10.1043, 2.2336),
        (LiNg(4, cash=False), 4.5632, 2.0),
    ):
        frontier = trace_frontier(model, MOMENTS, risk_free=0.04, highest=mean**0.25 - 1)
        last = frontier.points.iloc[-1]
        assert last["expected_return"] == pytest.approx((mean - 1) / 4)
        assert last["risk"] == pytest.approx((variance / 4) ** 0.5, rel=1e-4)
    np.testing.assert_allclose(frontier.weights.iloc[-1, 1:], [2.7310, 7.6420], atol=1e-3)


@pytest.mark.parametrize("kind", [LiNg, FreeCashFlow, NoShortSales, TimeConsistent])
def test_policies_with_cash_are_straight_and_none_beats_li_and_ng(kind):
    frontier = trace_frontier(kind(4), MOMENTS, risk_free=0.04, cost=0.01, points=5)
    means, risks = axes(frontier)
    ratios = (means - (1.04**4 - 1) / 4)[1:] / risks[1:]
    np.testing.assert_allclose(ratios, ratios[0])
    assert 0 < ratios[0] <= ((1 - 0.593817) ** -4 - 1) ** 0.5 / 2 * (1 + 1e-5)
    plan = kind(4, target=frontier.points["target"][2]).plan(MOMENTS, risk_free=0.04)
    np.testing.assert_allclose(frontier.weights.iloc[2], plan.weights.iloc[0], atol=1e-9)
    assert [notice.kind for notice in frontier.notices] == ["fees ignored"]


@pytest.mark.parametrize("kind", [LiNg, TimeConsistent])
def test_policies_without_cash_are_convex_and_marked(kind):
    frontier = trace_frontier(kind(4, cash=False), MOMENTS, risk_free=0.04, points=7, highest=0.9)
    assert_convex(frontier)
    means, risks = axes(
        trace_frontier(kind(4, cash=False), MOMENTS, None, 0.04, points=400, highest=0.9)
    )
    cash, touch = (1.04**4 - 1) / 4, frontier.tangency
    assert frontier.minimum_risk.risk == risks.min()
    assert (touch.expected_return - cash) / touch.risk == pytest.approx(max((means - cash) / risks))


def test_a_policys_assets_are_held_through_every_path():
    rows = pd.DataFrame([[0.1, -0.05], [-0.05, 0.2], [0.04, 0.0], [0.0, -0.1]])
    final = np.einsum("ia,ja->ija", 1 + rows, 1 + rows).reshape(-1, 2)
    assets = trace_frontier(NoShortSales(2), rows, points=2).assets
    np.testing.assert_allclose(assets, np.c_[(final.mean(0) - 1) / 2, final.std(0) / 2**0.5])


@pytest.mark.parametrize(
    ("model", "returns", "rate", "count", "notices"),
    [
        (MeanVariance(), RETURNS, 0.02, 1, ["no tangency", "one point"]),
        (MeanVariance(cash=False), RETURNS[["B"]], 0.0, 1, ["one point"]),
        (MeanVariance(limits=Limits(upper=0.1)), RETURNS, 0.0, 3, ["no tangency"]),
        (MeanVariance(cash=False, limits=Limits(short=True)), MOMENTS, 0.2, 3, ["no tangency"]),
        (MeanVariance(), RETURNS.assign(E=2e-4), 1e-4, 3, ["no tangency"]),
        (MeanVariance(), RETURNS.assign(E=RETURNS["A"][50:]), 0.0, 3, ["asset left out"]),
        (LiNg(1, cash=False), MOMENTS, 0.2, 3, ["no tangency"]),
        (NoShortSales(), RETURNS, 0.02, 1, ["one point"]),
    ],
)
def test_degenerate_frontiers_say_what_is_missing(model, returns, rate, count, notices):
    frontier = trace_frontier(model, returns, risk_free=rate, points=3)
    assert [notice.kind for notice in frontier.notices] == notices
    assert len(frontier.points) == count and np.isfinite(frontier.points.to_numpy()).all()
    assert "no tangency" not in notices or frontier.tangency is None


def test_a_point_that_no_solver_finds_is_reported(monkeypatch):
    def fail(self, target):
        raise SolverError("No answer.")

    monkeypatch.setattr(Tracer, "at", fail)
    frontier = trace_frontier(MeanVariance(), RETURNS, points=3)
    assert len(frontier.points) == 2
    assert [notice.kind for notice in frontier.notices] == ["point left out"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"points": 1}, "at least 2"),
        ({"points": 2.5}, "whole number"),
        ({"points": 10**6}, "limit of 1,000"),
        ({"highest": 8}, "per bar"),
        ({"payback": 0}, "positive"),
        ({"portfolios": {"mine": {"Z": 1}}}, "'Z'"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        trace_frontier(MeanVariance(), RETURNS, **options)
