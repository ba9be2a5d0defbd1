"""Verdicts credit no model with its terms, and hide no account that ran out."""

import numpy as np
import pandas as pd
import pytest
from html_pages import Page
from markets import random_prices

import meanrisk
from meanrisk.analyzers import conclusions, verdict
from meanrisk.analyzers.statistics.terms import is_price_index
from meanrisk.backtests import Model
from meanrisk.optimizers import EqualWeight

PRICES = random_prices(0, 400, 5)
# The same as equal weights, less a steady 12% a year.
LAGGING = (1 + PRICES.pct_change().mean(axis=1).fillna(0) - 5e-4).cumprod()
STUDY = {"lookback": 2, "days": 20, "min_assets": 5, "experiments": 40, "workers": 1}


def test_price_indexes_are_known_by_name():
    without = [
        "S&P 500",
        "SP500",
        "^GSPC",
        "^spx_d",
        "^XYZ",
        "DJIA",
        "FTSE 100",
        "Nasdaq Composite",
    ]
    assert all(map(is_price_index, without))
    with_dividends = ["^SP500TR", "S&P 500 Total Return", "SPY", "^GDAXI", "MSCI World NR", "AAPL"]
    assert not any(map(is_price_index, with_dividends))


@pytest.mark.parametrize("name", ["S&P 500", "FUND"])
def test_no_win_is_claimed_over_a_price_index(name, tmp_path):
    terms = {"benchmark": LAGGING.rename(name), "cost": 0}
    result = meanrisk.backtest(PRICES, "EW", lookback=2, days=390, out=tmp_path / "r", **terms)
    report, sheet = (Page(tmp_path / "r" / p).text for p in ("report.html", "tearsheets/EW.html"))
    study = meanrisk.study(PRICES, "EW", **STUDY, **terms)
    is_index = name == "S&P 500"
    for text in (repr(result), report, sheet, repr(study)):
        assert ("is a price index" in text) == is_index
    for claim in ("Unlikely to be luck", "had a higher Sharpe ratio"):
        assert (claim in report) != is_index
    assert study.comparisons["finding"].item() == ("unequal terms" if is_index else "better")


def test_a_loss_to_a_price_index_still_counts():
    index = (LAGGING * 1.001 ** np.arange(400)).rename("^GSPC")
    result = meanrisk.backtest(PRICES, "EW", lookback=2, days=390, benchmark=index, cost=0)
    assert "Unlikely to be luck: EW below ^GSPC." in conclusions(result.record)


@pytest.mark.parametrize(
    ("own", "remedy"),
    [({"trim": False}, "--no-trim"), ({"band": 0.1}, "the same every, trim, band")],
)
def test_a_cheaper_schedule_is_no_skill(own, remedy):
    models = ["EW", Model("same", EqualWeight(), **own)]
    result = meanrisk.backtest(PRICES, models, lookback=2, days=390, cost="4%")
    fees = result.metrics.loc["EW", "annual_cost"]
    text = " ".join(conclusions(result.record))
    assert text.startswith("same came first on unequal terms")
    assert f"and pays {fees:.2%} a year" in text and remedy in text
    assert "higher Sharpe" not in text and "Unlikely to be luck" not in text
    study = meanrisk.study(PRICES, models, cost="4%", **STUDY)
    assert study.comparisons["finding"].item() == "unequal terms"
    assert "reliably" not in verdict(study.record) and remedy in verdict(study.record)


def test_equal_terms_need_no_remark():
    assert "terms" not in repr(meanrisk.backtest(PRICES, "EW,MINV", lookback=50, every="month"))


@pytest.mark.parametrize("days", [10, 15])
def test_a_backtest_says_that_the_money_ran_out_even_on_its_last_bar(days):
    terms = {"deposit": -6000, "deposit_every": 5, "days": days}
    assert "EW ran dry" in repr(meanrisk.backtest(PRICES, "EW", lookback=2, **terms))


def test_a_study_counts_the_accounts_that_ran_out(tmp_path):
    terms = {"deposit": -3400, "deposit_every": 6, "cost": 0, "out": tmp_path}
    study = meanrisk.study(PRICES, "EW", **STUDY, **terms)
    growth, dry = 1 + PRICES.pct_change().mean(axis=1), 0
    for start in study.experiments["start"]:
        wealth = 10_000
        for factor in growth[start:].to_numpy()[1:19].reshape(3, 6).prod(axis=1):
            wealth = wealth * factor - 3400
        dry += wealth <= 0
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert 0 < dry < 40
    assert (summary["emptied"].item(), summary["wins"].item()) == (dry, 40 - dry)
    for text in (repr(study), Page(tmp_path / "report.html").text):
        assert f"The money ran out in {dry} of 40 experiments for EW." in text
