import numpy as np
import pandas as pd
import pytest
from ledgers import backtest_of, curve
from markets import random_returns

from meanrisk.analyzers import measure, periods, survivors, yearly_returns
from meanrisk.analyzers.periods import trailing_growth


def test_years_compound_to_the_whole_run():
    table = yearly_returns(backtest_of({"M": curve([0.01] * 30, freq="ME")}))
    assert table["M"].to_dict() == pytest.approx(
        {2020: 1.01**11 - 1, 2021: 1.01**12 - 1, 2022: 1.01**7 - 1}
    )


@pytest.mark.parametrize(
    ("freq", "year", "months", "bars"),
    [("BME", 12, 3, 3), ("ME", 12, 6, 6), ("W-FRI", 52, 12, 52), ("QE", 4, 36, 12)],
)
def test_a_trailing_span_has_its_number_of_bars_whenever_it_ends(freq, year, months, bars):
    wealth = curve([0.01] * 80, freq)
    for end in range(bars + 1, 81):
        assert periods.trailing_growth(wealth[:end], months, year) == pytest.approx(1.01**bars)
    assert periods.trailing_growth(wealth[:bars], months, year) is None


def test_yearly_bars_have_no_three_months():
    assert periods.trailing_growth(curve([0.1] * 5, "YE"), 3, 1) is None


@pytest.mark.parametrize(
    ("bars", "year", "window"),
    [
        (5000, 252, 756),
        (1000, 252, 252),
        (100, 252, 21),
        (300, 52, 52),
        (240, 12, 36),
        (20, 12, None),
    ],
)
def test_rolling_windows_are_spans_of_time(bars, year, window):
    assert periods.rolling_window(bars, year) == window


def test_each_rolling_figure_is_that_of_its_window():
    wealth = curve([*random_returns(rows=30).A, *[0.0] * 15])
    returns, cash = periods.returns_of(wealth), 1.05 ** (1 / 252) - 1
    windows = [measure(wealth[first : first + 13], 0.05, 252) for first in range(34)]
    sharpe = periods.rolling_sharpe(returns, cash, 12, 252)
    np.testing.assert_allclose(sharpe, [one.sharpe_annual for one in windows], rtol=1e-7)
    assert sharpe.isna().sum() == 4
    volatility = [np.sqrt(252 * one.variance) for one in windows]
    np.testing.assert_allclose(periods.rolling_volatility(returns, 12, 252), volatility, rtol=1e-7)


def test_drawdowns_run_from_peak_to_recovery_and_rounding_is_none():
    dates = pd.date_range("2020-01-01", periods=9)
    wealth = pd.Series([100, 90, 95, 100 - 1e-13, 120, 120 - 1e-13, 125, 100, 110], dates)
    open_one, closed = periods.drawdown_spells(wealth).itertuples(index=False)
    assert tuple(closed) == (dates[0], dates[1], dates[3], pytest.approx(0.1), 3)
    assert tuple(open_one) == (dates[6], dates[7], pd.NaT, pytest.approx(0.2), 2)


def test_only_a_long_list_without_failures_is_one_of_survivors():
    close = pd.DataFrame(1.0, pd.bdate_range("2004-01-02", "2023-09-26"), list("ABCDEF"))
    close.iloc[:900, 0] = close.iloc[-2:, 1] = np.nan  # a late listing and a holiday
    assert survivors(close).startswith("No asset of this list fails in 20 years.")
    assert survivors(close[-500:]) == survivors(close[["C", "D"]]) == ""
    close.iloc[-300:, 2] = np.nan
    assert survivors(close) == ""


@pytest.mark.parametrize(
    ("end", "start"),
    [("2020-06-30", "2019-12-31"), ("2021-02-26", "2020-08-31"), ("2020-06-29", "2019-12-27")],
)
def test_a_run_that_ends_on_a_months_last_bar_counts_from_one(end, start):
    dates = pd.bdate_range("2019-01-01", end)
    growth = pd.Series(np.arange(1.0, len(dates) + 1), dates)
    assert trailing_growth(growth, 6, 252) == growth[end] / growth[start]
