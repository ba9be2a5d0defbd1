"""What users give beside prices: weights, names, rates and dates."""

import numpy as np
import pandas as pd
import pytest
from markets import random_prices

import meanrisk
from meanrisk.common import InputError
from meanrisk.feeds import read_table
from meanrisk.optimizers import BlackLitterman, Group, Limits, MeanVariance, RiskParity

PRICES = random_prices(0, 90, 4)
MIX = {"A": 0.6, "B": 0.4}


@pytest.fixture
def write(tmp_path):
    def written(text, name="w.csv"):
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return written


def first_plan(models, prices=PRICES, **options):
    plan = meanrisk.backtest(prices, models, days=2, **options).plans.iloc[0]
    return plan[plan != 0].to_dict()


def test_given_weights_earn_the_first_return(write):
    file = write("date,A\n2024-01-31,1.0%\n2024-02-29,(0.5%)\n2024-03-31,2.0%\n")
    rates = write("date,RF\n2024-01-31,0.4%\n2024-02-29,0.3%\n2024-03-31,0.2%\n", "rf.csv")
    wealth = meanrisk.backtest(file, {"A": 0.5}, cost=0, risk_free=rates, returns="percent").wealth[
        "weights"
    ]
    np.testing.assert_allclose(wealth, 1e4 * np.cumprod([1, 1.007, 0.999, 1.011]))
    assert wealth.index[0] == pd.Timestamp("2023-12-31")
    with pytest.raises(InputError, match="begin on 2023-12-31"):
        meanrisk.backtest(file, {"A": 1}, start="2020-01-01", returns="percent")


def test_a_start_on_the_first_price_keeps_the_bar_frequency():
    week = PRICES[:5].set_axis(pd.bdate_range("2024-01-08", periods=5))
    assert meanrisk.backtest(week, MIX).record.bars_per_year == 252


def test_given_weights_trade_on_a_short_history():
    result = meanrisk.trade(PRICES[-5:], {"cash": 1000}, MIX, cost=0)
    assert result.orders["value"].tolist() == pytest.approx([600, 400])


def test_given_weights_may_hold_the_benchmark():
    assert first_plan({"a": 0.6, "B": 0.4}, benchmark="A") == pytest.approx(MIX)


@pytest.mark.parametrize(
    "text",
    [
        "asset,weight\nA,60%\nB,40%\nTotal,100%\n",
        "A,0.6\nB,0.4\n",
        "A;B\n0,6;0,4\n",
        "Name,Ticker,Price,Weight (%)\nAlpha,A,12.5,60\nBeta,B,7,40\nCash,cash,1,0\n",
    ],
)
def test_weights_need_no_dates(write, text):
    assert first_plan(write(text)) == pytest.approx(MIX)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("asset,weight\nA,0.6\nA,0.4\n", "line 3: give each asset once"),
        ("asset\nA\n", "no table of weights"),
        ("Date,A,B\n2020-01-01,96%,4\n", "4 has no percent sign"),
    ],
)
def test_unclear_weights_are_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        first_plan(write(text))


def test_the_files_of_a_named_model_are_read_with_the_runs_spelling(write):
    write("Date,A,B\n03/01/1990,60%,40%\n")
    config = write('[models.mine]\nweights = "w.csv"\n', "run.toml")
    assert first_plan("mine", config=config, date_order="dmy") == pytest.approx(MIX)


@pytest.mark.parametrize(
    "model",
    [
        lambda a, b: MeanVariance(limits=Limits(lower={a: 0.3}, groups=[Group("g", [b], 0.2)])),
        lambda a, b: MeanVariance(objective=RiskParity({a: 5, b: 1, "C": 1, "D": 1})),
        lambda a, b: MeanVariance(mean=BlackLitterman({f"{a} - {b}": 0.01, (b, "C"): 0}, 0.9)),
    ],
)
def test_a_models_settings_name_assets_loosely(model):
    exact = first_plan([model("A", "B")], lookback=40)
    assert first_plan([model("a", "b")], lookback=40) == pytest.approx(exact, abs=1e-6)


def test_two_spellings_of_one_bound_are_refused():
    with pytest.raises(InputError, match="'A' is named twice"):
        first_plan([MeanVariance(limits=Limits(upper={"a": 0.1, "A": 0.2}))], lookback=40)


@pytest.mark.parametrize(
    "dates", [PRICES.index.tz_localize("Asia/Tokyo"), PRICES.index.astype(str)]
)
def test_a_series_of_rates_is_dated_like_prices(dates):
    rates = np.linspace(0.01, 0.05, len(dates))
    result = meanrisk.backtest(PRICES, MIX, risk_free=pd.Series(rates, dates), vary_rate=True)
    np.testing.assert_allclose(result.record.risk_free, rates)


@pytest.mark.parametrize(("end", "last"), [(2019, "2019-12-31"), ("2019-06", "2019-06-30")])
def test_a_year_or_month_counts_to_its_end(end, last):
    monthly = PRICES.set_axis(pd.date_range("2015-01-31", periods=len(PRICES), freq="ME"))
    assert meanrisk.backtest(monthly, MIX, end=end, days=3).wealth.index[-1] == pd.Timestamp(last)


def test_no_column_of_dividends_or_returns_goes_unmentioned(write):
    with pytest.raises(InputError, match="'A Dividend' cannot be told from prices"):
        read_table(write("Date,A,A Dividend,B\n2024-01-02,100,,5\n2024-01-03,98,2,5\n"))
    table = read_table(write("date,ticker,price,ret\n2024-01-02,A,100,0\n2024-01-03,A,98,0\n"))
    assert "ignored 'ret'" in table.notes[0]


@pytest.mark.parametrize(("freq", "warned"), [("MS", True), ("BME", False)])
def test_months_dated_at_opposite_ends_get_a_notice(freq, warned):
    monthly = PRICES.set_axis(pd.date_range("2015-01-01", periods=len(PRICES), freq=freq))
    index = pd.Series(np.arange(100.0, 200), pd.date_range("2014-12-31", periods=100, freq="ME"))
    kinds = meanrisk.backtest(monthly, MIX, benchmark=index, days=12).notices["kind"]
    assert ("months dated differently" in set(kinds)) == warned
    joined = meanrisk.backtest([monthly, index.rename("E")], MIX, days=12).notices["message"]
    assert joined.str.contains("a month apart").any() == warned


@pytest.mark.parametrize("fewest", [2, 4])
def test_a_study_says_when_it_draws_only_part_of_given_weights(fewest):
    how = {"lookback": 5, "days": 3, "experiments": 1, "workers": 1, "min_assets": fewest}
    kinds = meanrisk.study(PRICES, MIX, **how).notices["kind"]
    assert ("weights partly drawn" in set(kinds)) == (fewest < 4)
