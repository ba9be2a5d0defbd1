"""A small change in the window is a small change in the scenarios and the plan."""

import numpy as np
import pandas as pd
import pytest
from markets import random_returns
from scipy import special, stats

from meanrisk.optimizers import CopulaMixture, MeanCVaR, MinimumRisk, WorstCaseCVaR
from meanrisk.optimizers.copulas.elliptical import Student
from meanrisk.optimizers.copulas.noise import Noise, fixed_noise

RETURNS = random_returns(2, rows=600, assets=6)


def likeness(first, second):
    """The least correlation between two draws of one asset's scenarios."""
    pairs = (pd.DataFrame(first[name]).corrwith(pd.DataFrame(second[name])) for name in first)
    return min(pair.min() for pair in pairs)


def turnover(model, returns, lookback, plans):
    windows = (returns.iloc[5 * i : 5 * i + lookback] for i in range(plans))
    weights = np.array([model.plan(window, cost=0).weights.iloc[0] for window in windows])
    return np.abs(np.diff(weights, axis=0)).sum()


def test_a_rolled_window_keeps_its_scenarios_and_another_seed_does_not():
    first = CopulaMixture()(RETURNS.iloc[:-5])
    assert likeness(first, CopulaMixture()(RETURNS.iloc[5:])) > 0.97
    assert likeness(first, CopulaMixture(seed=1)(RETURNS.iloc[:-5])) < 0.1


@pytest.mark.parametrize("selection", ["hotelling", "dependence"])
def test_the_order_of_the_assets_changes_nothing(selection):
    mixture, order = CopulaMixture(selection=selection, level=0), [3, 0, 5, 1, 4, 2]
    first, second = mixture(RETURNS), mixture(RETURNS.iloc[:, order])
    for one, other in zip(first.fits, second.fits, strict=True):
        np.testing.assert_array_equal(first[one.family][:, order], second[one.family])
        assert one.p_value == pytest.approx(other.p_value)
    before, after = (each.fits[1].parameters["correlation"] for each in (first, second))
    np.testing.assert_allclose(before[np.ix_(order, order)], after)


@pytest.mark.parametrize("place", [0, 3])
def test_an_asset_that_leaves_takes_only_its_own_numbers(place):
    wide = {k: np.delete(rows, place, axis=1) for k, rows in CopulaMixture()(RETURNS).items()}
    assert likeness(wide, CopulaMixture()(RETURNS.drop(columns=RETURNS.columns[place]))) > 0.9


def test_plans_turn_over_no_more_than_plain_cvar():
    robust, plain = (
        turnover(kind(objective=MinimumRisk()), RETURNS, 500, 15)
        for kind in (WorstCaseCVaR, MeanCVaR)
    )
    assert 0 < robust < 1.25 * plain


def test_plans_turn_over_no_more_than_plain_cvar_on_real_prices(stocks):
    returns = stocks.pct_change().iloc[-1500:, 4:14]
    robust, plain = (turnover(kind(), returns, 1000, 40) for kind in (WorstCaseCVaR, MeanCVaR))
    assert 0 < robust < 1.25 * plain


@pytest.mark.parametrize("even", [False, True])
def test_the_fixed_numbers_give_independent_standard_normals(even):
    normals = fixed_noise(tuple("ABC"), 20_000, 0, even).normals
    np.testing.assert_allclose(np.cov(normals.T), np.eye(3), atol=0.03)
    assert min(stats.kstest(column, "norm").pvalue for column in normals.T) > 0.001


@pytest.mark.parametrize("degrees", [1.0, 4.5, 200.0])
def test_the_tables_of_quantiles_are_within_a_step_of_a_thousand_rows(degrees):
    noise = Noise.random(5000, 2, np.random.default_rng(0))
    scale = np.sqrt(stats.chi2(degrees).ppf(noise.shared[:, 1:]) / degrees)
    exact = special.stdtr(degrees, noise.normals / scale)
    np.testing.assert_allclose(Student(np.eye(2), degrees).transform(noise), exact, atol=2e-4)
