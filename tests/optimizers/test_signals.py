"""Scores to forecasts, on markets whose true forecasts are known."""

import numpy as np
import pandas as pd
import pytest
from markets import planted, random_returns
from scipy import stats

from meanrisk.optimizers import (
    InputError,
    Limits,
    LiNg,
    MeanVariance,
    Momentum,
    Reversal,
    RiskAversion,
    Signals,
    SolverError,
)
from meanrisk.optimizers.estimators.scores import normal_ranks
from meanrisk.optimizers.market import Background
from meanrisk.optimizers.solving import solvers


def relative(forecasts):
    return forecasts.sub(forecasts.mean(axis=1), axis=0).to_numpy()


@pytest.mark.parametrize(
    ("worths", "decays", "every", "gaps"),
    [
        ([5e-4], [0.9], 1, 0.0),
        ([1e-3, 5e-4], [0.5, 0.98], 1, 0.0),
        ([5e-4, 0, 0], [0.9, 0.5, 0.9], 1, 0.0),
        ([-5e-4], [0.9], 1, 0.3),
        ([5e-4], [0.98], 21, 0.0),
        ([1e-3], [0.9], 21, 0.0),
    ],
)
def test_it_earns_most_of_the_utility_of_the_true_forecasts(worths, decays, every, gaps):
    earned = best = 0.0
    for seed in range(21):
        returns, scores, _ = planted(seed, worths, decays)
        age, hidden = seed % every, np.random.default_rng(seed).random(returns.shape) < gaps
        given = [score.mask(hidden).iloc[(999 - age) % every :: every] for score in scores]
        parts = zip(worths, decays, scores, strict=True)
        truth = sum(worth * decay**age * score.iloc[-1 - age] for worth, decay, score in parts)
        # With equal risks, the best neutral book is in proportion to the forecast.
        book, truth = relative(Signals(given)(returns, 1))[0], truth - truth.mean()
        earned, best = earned + 2 * book @ truth - book @ book, best + truth @ truth
    assert earned > 0.8 * best


@pytest.mark.parametrize(("decay", "every"), [(0.3, 1), (0.9, 1), (0.95, 10)])
def test_forecasts_fade_as_the_truth_does(decay, every):
    returns, (scores,), _ = planted(0, [1.5e-3], [decay], assets=60)
    forecasts = relative(Signals(scores.iloc[::every])(returns, 12))
    assert forecasts @ forecasts[0] / (forecasts[0] @ forecasts[0]) == pytest.approx(
        decay ** np.arange(12), abs=0.06
    )


def test_returns_can_prove_that_a_score_outlasts_itself():
    returns, (scores,), _ = planted(0, [0.0], [0.0], assets=60)
    returns += 1e-3 * scores.rolling(3).sum().shift().fillna(0)
    forecasts = relative(Signals(scores)(returns, 5))
    assert forecasts @ forecasts[0] / (forecasts[0] @ forecasts[0]) == pytest.approx(
        [1, 1, 1, 0, 0], abs=0.2
    )


@pytest.mark.parametrize(("count", "every"), [(1, 1), (1, 21), (5, 1)])
def test_worthless_scores_seldom_give_a_view(count, every):
    views = 0
    for seed in range(100):
        returns, scores, _ = planted(seed, [0.0] * count, [0.9] * count, assets=10, rows=300)
        signals = Signals([score.iloc[::every] for score in scores])
        views += np.abs(relative(signals(returns, 1))).max() > 1e-12
    assert views <= 10


def test_with_no_proof_asked_for_the_slope_is_that_of_least_squares():
    returns, (scores,), _ = planted(0, [0.0], [0.9])
    ranks = normal_ranks(scores.to_numpy())
    slope = np.polyfit(ranks[:-1].ravel(), returns.to_numpy()[1:].ravel(), 1)[0]
    assert relative(Signals(scores, proof=0)(returns))[0] == pytest.approx(slope * ranks[-1], 1e-3)


def test_scale_repeats_and_later_rows_change_nothing():
    returns, (scores,), _ = planted(0, [1e-3], [0.9])
    returns, later = returns.iloc[:800], scores.copy()
    later.iloc[800:] *= -1
    expected = Signals(scores)(returns).to_numpy()
    for other in (1e9 * np.exp(scores) + 7, -scores, later, scores.iloc[::-1, ::-1]):
        assert Signals(other)(returns).to_numpy() == pytest.approx(expected, abs=1e-9)
    assert Signals([scores, 2 * scores])(returns).to_numpy() == pytest.approx(expected, abs=3e-6)


def test_ranks_are_bloms_with_ties_shared_and_gaps_at_zero():
    ranks = normal_ranks(np.array([[3.0, np.nan, 1, 2, 9], [1, 1, 5, 1, np.nan], [4, 4, 4, 4, 4]]))
    four = stats.norm.ppf((np.arange(1, 5) - 0.375) / 4.25)
    low = four[:3].mean()
    expected = [[four[2], 0, four[0], four[1], four[3]], [low, low, four[3], low, 0], [0] * 5]
    assert ranks == pytest.approx(np.array(expected), abs=1e-6)


def test_momentum_and_reversal_are_returns_over_their_spans():
    returns = planted(0, [0.0], [0.0], assets=3, rows=300)[0]
    logs = np.log1p(returns).cumsum()
    assert Momentum()(returns).iloc[-1].tolist() == pytest.approx(
        logs.iloc[-22] - logs.iloc[-253], abs=1e-6
    )
    assert Reversal(5)(returns).iloc[-1].tolist() == pytest.approx(
        logs.iloc[-6] - logs.iloc[-1], abs=1e-6
    )


def reverting(rows=200):
    returns = planted(0, [0.0], [0.0], rows=rows)[0]
    return returns - 0.2 * returns.shift().fillna(0)


def test_a_function_may_give_a_table_or_todays_scores():
    returns = reverting()
    ways = (
        Reversal(3),
        lambda r: -np.log1p(r).rolling(3).sum(),
        lambda r: -np.log1p(r.iloc[[-3, -2, -1]]).sum(),
    )
    ours, table, today = (relative(Signals(way)(returns, 3)) for way in ways)
    assert np.abs(ours).max() > 1e-3
    assert table == pytest.approx(ours, abs=1e-7) and today == pytest.approx(ours, abs=1e-7)


def test_estimated_returns_of_the_young_prove_nothing():
    returns, (scores,), _ = planted(0, [0.0], [0.9])
    returns.iloc[:900, :15] += 0.01 * scores.shift().fillna(0).iloc[:900, :15]
    assert np.abs(relative(Signals(scores)(returns))).max() > 1e-3
    returns.attrs["background"] = Background(ages=pd.Series(100, returns.columns[:15]))
    assert np.abs(relative(Signals(scores)(returns))).max() < 1e-12


def test_a_plan_tells_what_is_unproven_missing_or_old():
    returns, (scores,), _ = planted(0, [0.0], [0.9])
    limits, signals = (
        Limits(short=True, net=0, leverage=2),
        Signals({"mine": scores.iloc[:800, 1:]}),
    )
    plan = MeanVariance(3, mean=signals, objective=RiskAversion(5), limits=limits).plan(returns)
    kinds = ["unproven scores", "no score", "old forecast", "all cash"]
    assert [notice.kind for notice in plan.notices] == kinds
    assert plan.diagnostics["worth"].loc["mine", "slope"] == 0
    assert "scores" in LiNg(mean=signals).plan(returns).diagnostics


@pytest.mark.parametrize(
    ("scores", "message"),
    [
        (lambda r: r.shift(-1), "looks ahead"),
        (lambda r: r - r.mean(), "looks ahead"),
        (lambda r: 1.0, "a value for each asset"),
        ("scores.csv", "read_scores"),
        ("momentum", "Raise the lookback"),
        (Momentum, "an instance"),
        ({"S0": 1.0}, "must be a DataFrame"),
        (pd.DataFrame({"S0": [1.0]}), "indexed by dates"),
        (pd.DataFrame({"S0": ["good"]}, ["2010-01-01"]), "only numbers"),
        (pd.DataFrame({"X": [1.0]}, ["2010-01-01"]), "no value for"),
        (pd.DataFrame({"S0": [1.0]}, ["2030-01-01"]), "begins after"),
    ],
)
def test_scores_that_cannot_be_used_are_refused(scores, message):
    with pytest.raises(InputError, match=message):
        Signals(scores)(reverting())


def test_a_forecast_with_no_view_is_not_handed_to_the_slow_solvers(monkeypatch):
    tried, solve = [], solvers.solve

    def failing_first(problem, solver):
        tried.append(solver)
        if len(tried) == 1:
            raise SolverError("stalled")
        return solve(problem, solver)

    monkeypatch.setattr(solvers, "solve", failing_first)
    plan = MeanVariance(mean=np.full(4, 5e-4), payback=252).plan(random_returns(), cost=0.01)
    assert (set(tried), plan.status) == ({"CLARABEL"}, "capped")


def test_a_ready_made_score_takes_returns_that_are_stored_as_objects():
    returns = planted(0, [0.0], [0.0], assets=3, rows=300)[0]
    pd.testing.assert_frame_equal(Momentum()(returns.astype(object)), Momentum()(returns))
