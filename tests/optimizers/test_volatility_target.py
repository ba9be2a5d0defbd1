import pickle

import numpy as np
import pandas as pd
import pytest
from markets import random_returns

from meanrisk.optimizers import (
    BuyAndHold,
    CostModel,
    EqualWeight,
    InputError,
    Limits,
    LiNg,
    MeanVariance,
    MinimumVariance,
    RiskAversion,
    VolatilityTarget,
    Years,
)

WILD = random_returns(rows=400, assets=6)
WILD.iloc[-30:] *= 3
CALM = WILD.iloc[::-1].set_axis(WILD.index)


def volatilities(returns, weights, halflife):
    gains = returns.to_numpy() @ weights
    fading = 0.5 ** (np.arange(len(gains))[::-1] / halflife)
    return gains.std(), np.average((gains - gains.mean()) ** 2, weights=fading) ** 0.5


@pytest.mark.parametrize(("frequency", "halflife"), [("B", 21), ("W", 52 / 12), ("ME", 3)])
def test_weights_shrink_by_usual_over_recent_volatility(frequency, halflife):
    returns = WILD.set_axis(pd.date_range("1990-01-31", periods=400, freq=frequency))
    usual, recent = volatilities(returns, np.full(6, 1 / 6), halflife)
    plan = VolatilityTarget(EqualWeight()).plan(returns)
    assert plan.diagnostics["scale"] == pytest.approx(usual / recent) and usual < 0.8 * recent
    np.testing.assert_allclose(plan.weights.iloc[0], usual / recent / 6)
    assert plan.costs[0] == pytest.approx(0.01 * plan.holdings.sum())
    half = VolatilityTarget(EqualWeight(), strength=0.5).plan(returns)
    assert half.cash[0] == pytest.approx(plan.cash[0] / 2)


def test_a_target_is_met_per_bar_or_a_year_and_never_levered_up_to():
    rule = lambda returns: {"A": 0.7, "C": -0.2}  # noqa: E731
    for target in ({"target": 0.1 / 252**0.5}, {"annual_target": 0.1}):
        plan = VolatilityTarget(rule, halflife=10, **target).plan(WILD)
        recent = volatilities(WILD, plan.weights.to_numpy()[0], 10)[1]
        assert (recent * 252**0.5, plan.status) == (pytest.approx(0.1), "given")
    assert VolatilityTarget(rule).plan(CALM).weights.A[0] == 0.7
    mistaken = VolatilityTarget(rule, 0.1).plan(WILD)
    assert "159% a year" in mistaken.notices[0].message


def test_a_target_that_is_never_reached_changes_nothing():
    inner, held = MinimumVariance(), {"A": 0.5, "B": 0.1}
    ours, theirs = VolatilityTarget(inner, 0.5).plan(WILD, held), inner.plan(WILD, held)
    pd.testing.assert_frame_equal(ours.weights, theirs.weights)
    assert ours.risk == theirs.risk


@pytest.mark.parametrize(
    "inner",
    [MinimumVariance(), MeanVariance(objective=RiskAversion(60), payback=Years(1))],
    ids=["fully invested", "with cash"],
)
def test_planning_again_on_the_same_window_trades_nothing(inner):
    model = VolatilityTarget(inner)
    first = model.plan(WILD, cost=0)
    assert first.diagnostics["scale"] < 0.8 and first.weights.iloc[0].sum() > 0.05
    assert np.abs(model.plan(WILD, first.weights.iloc[0]).trades).max() < 1e-6


def test_an_optimizer_that_weighs_fees_keeps_its_mix_when_only_the_scale_changes():
    mix = MinimumVariance().plan(WILD.iloc[:-5]).weights.iloc[0]
    weights = VolatilityTarget(MinimumVariance()).plan(WILD, 0.7 * mix).weights.iloc[0]
    assert weights.sum() < 0.65
    np.testing.assert_allclose(weights / weights.sum(), mix, atol=1e-6)


def test_later_periods_trade_only_where_the_inner_plan_does():
    plan = VolatilityTarget(MinimumVariance(3)).plan(WILD)
    inner = plan.diagnostics["unscaled"]
    pd.testing.assert_frame_equal(plan.weights, plan.diagnostics["scale"] * inner.weights)
    assert np.abs(inner.trades[1:]).max() < 1e-7 and not plan.trades[1:].any()


def test_a_policy_is_shown_the_wealth_that_it_would_have_had_unscaled():
    plan = pickle.loads(pickle.dumps(VolatilityTarget(LiNg()).plan(WILD, risk_free=1e-4)))
    scale, inner = plan.diagnostics["scale"], plan.diagnostics["unscaled"]
    ours, theirs = [1.0], [1.0]
    for row in WILD.to_numpy()[:4]:
        for wealth, each in ((ours, plan), (theirs, inner)):
            wealth.append(wealth[-1] * (1 + 1e-4 + each.feedback(wealth) @ (row - 1e-4)))
    assert scale < 0.8
    np.testing.assert_allclose(plan.feedback(ours), scale * inner.feedback(theirs))


def test_the_inner_optimizers_hooks_pass_through():
    model = VolatilityTarget(MeanVariance(limits=Limits(upper={"F": 0.1})))
    with pytest.raises(InputError, match="'F'"):
        model.check_assets(["A", "B"])
    assert model.without(["F"]).plan(WILD.iloc[:, :5]).weights.shape == (1, 5)

    class Mine:
        takes_cost_model = True

        def plan(self, returns, holdings, risk_free, cost):
            return EqualWeight().plan(returns, holdings, risk_free, cost.rate)

    class Estimator:
        def fit(self, returns):
            self.weights_ = np.full(6, 1 / 6)

    mine, fitted = VolatilityTarget(Mine()), VolatilityTarget(Estimator()).without(["F"])
    assert mine.takes_cost_model
    plan = mine.plan(WILD, cost=CostModel(0.0, impact=0.01))
    assert plan.costs[0] == pytest.approx(0.01 * (plan.holdings**1.5).sum())
    pd.testing.assert_frame_equal(plan.weights, fitted.plan(WILD).weights)


def test_given_weights_keep_their_dates_and_bought_ones_their_drift():
    table = pd.DataFrame({"A": [0.2, 0.6], "F": 0.4}, WILD.index[[0, 9]])
    model = VolatilityTarget(table)
    plan = model.without(["F"]).plan(WILD.iloc[:, :5])
    assert model.replan_dates == list(table.index)
    assert plan.weights.A[0] == 0.6 * plan.diagnostics["scale"]
    held = VolatilityTarget(BuyAndHold()).plan(WILD, {"A": 0.6, "B": 0.2}).weights.iloc[0]
    assert held.sum() < 0.7 and held["A"] == pytest.approx(3 * held["B"])


def test_cash_still_prices_and_assets_without_a_window_are_no_trouble():
    assert VolatilityTarget(lambda _: {}).plan(WILD).cash[0] == 1
    assert VolatilityTarget(EqualWeight()).plan(WILD * 0 + 1e-4).diagnostics["scale"] == 1
    late = WILD.assign(F=WILD.F.iloc[50:])
    plan = VolatilityTarget(MinimumVariance()).plan(late, {"F": 0.3, "A": 0.3})
    assert plan.trades[0, -1] == -0.3 and [n.kind for n in plan.notices] == ["asset left out"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"optimizer": EqualWeight}, "an instance"),
        ({"target": 0}, "above zero"),
        ({"annual_target": 10}, "0.1 for 10%"),
        ({"target": 0.01, "annual_target": 0.1}, "not both"),
        ({"strength": 2}, "from 0 to 1"),
        ({"halflife": 0}, "at least 1 bar"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        VolatilityTarget(**{"optimizer": EqualWeight()} | settings)


@pytest.mark.parametrize(
    ("limits", "broken"),
    [
        (Limits(max_assets=2, min_position=0.45), "min_position"),
        (Limits(lower=0.15), "the lower bounds"),
        (Limits(max_cash=0.05), "at most 5% cash"),
        (Limits(upper=0.3), None),
    ],
)
def test_a_limit_that_the_scale_breaks_gets_a_notice(limits, broken):
    model = VolatilityTarget(MinimumVariance(limits=limits))
    messages = [notice.message for notice in model.plan(WILD).notices]
    assert [broken in message for message in messages] == ([True] if broken else [])
    assert not model.plan(CALM).notices
