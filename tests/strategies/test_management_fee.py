from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from html_pages import Page
from markets import random_prices
from reference import trade
from setups import VENUES, table

from meanrisk.optimizers import BuyAndHold, EqualWeight


@pytest.mark.parametrize("venue", VENUES)
def test_a_year_of_flat_prices_costs_the_fee(venue):
    run = venue(table(A=[5] * 255, B=[7] * 255), EqualWeight(), cost=0, management_fee=0.01)
    assert run.wealth.iloc[-1] == pytest.approx(9_900, abs=1e-6)
    assert run.costs.sum().to_dict() == pytest.approx({"commission": 0, "management fee": 100})


@pytest.mark.parametrize("venue", VENUES)
def test_it_matches_a_plain_ledger(venue):
    prices, weights = random_prices(1, 80, 3), np.array([0.5, 0.3, 0.2])
    run = venue(prices, lambda _: weights, rate=0.03, every=7, trim=False, management_fee=0.02)
    held, cash, wealth = np.zeros(3), 10_000.0, [10_000.0]
    for bar, growth in enumerate((prices / prices.shift()).to_numpy()[3:]):
        if bar % 7 == 0:
            held, cash = weights * trade(wealth[-1], held, weights, 0.01), 0.0
        held, cash = held * growth, cash * 1.03 ** (1 / 252)
        wealth.append((cash + held.sum()) * 0.98 ** (1 / 252))
        cash = wealth[-1] - held.sum()
    np.testing.assert_allclose(run.wealth, wealth, rtol=1e-9)


@pytest.mark.parametrize("venue", VENUES)
def test_an_account_that_never_rebalances_sells_to_pay_it(venue):
    run = venue(random_prices(0, 500, 3), BuyAndHold(), cost=0, management_fee=0.05)
    assert 1.009 < run.weights.sum(axis=1).max() < 1.011
    assert (run.trades["shares"][3:] < 0).all()


def test_the_command_names_it(cli):
    random_prices(0, 60, 3).to_csv("p.csv")
    code, out, _ = cli("backtest p.csv --models EW --lookback 2 --management-fee 1%")
    assert (code, "1.00% a year of wealth" in out) == (0, True)
    assert "Management fee" in Page(Path("results/report.html")).text
    assert pd.read_csv("results/costs.csv")["management fee"].sum() > 0
    assert "ambiguous" in cli("backtest p.csv --management-fee 1")[2]
