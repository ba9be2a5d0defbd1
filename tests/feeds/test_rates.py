"""Yields, and the return of cash in each bar."""

from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

import meanrisk
from meanrisk.common import InputError, MeanRiskWarning
from meanrisk.common.rates import per_bar, rate_as_of
from meanrisk.feeds import (
    ReadOptions,
    rates_for_bars,
    read_prices,
    read_rates,
    read_table,
)

YIELDS = {
    "fred old": "DATE,DTB3\n2021-03-15,0.14\n2021-03-16,-0.02\n2021-03-17,.",
    "fred new": "observation_date,DGS3MO\n2021-03-15,0.14\n2021-03-16,-0.02\n2021-03-17,",
    "treasury": 'Date,"1 Mo","3 Mo","10 Yr"\n03/16/2021,0.1,-0.02,1.6\n03/15/2021,0.1,0.14,1.6',
    "treasury bills": "Date,13 WEEKS BANK DISCOUNT,13 WEEKS COUPON EQUIVALENT\n"
    "03/16/2021,-0.03,-0.02\n03/15/2021,0.13,0.14",
    "federal reserve": '"Series Description","3-month bill"\n"Unit:","Percent:_Per_Year"\n'
    '"Multiplier:","1"\n"Time Period","RIFSGFSM03_N.B"\n2021-03-15,0.14\n2021-03-16,-0.02\n'
    "2021-03-17,ND",
    "ecb": '"DATE","TIME PERIOD","Euro short-term rate (EST.B)"\n'
    '"2021-03-15","15 Mar 2021","0.140"\n"2021-03-16","16 Mar 2021","-0.020"',
    "ecb api": "KEY,FREQ,TIME_PERIOD,OBS_VALUE,DECIMALS,UNIT\nEST.B,B,2021-03-15,0.14,3,PC\n"
    "EST.B,B,2021-03-16,-0.02,3,PC",
    "yahoo": "Price,Close,Open,Volume\nTicker,^IRX,^IRX,^IRX\nDate,,,\n"
    "2021-03-15,0.14,0.1,0\n2021-03-16,-0.02,0.1,0",
    "percent signs": "Datum;Zins\n15.03.2021;0,14 %\n16.03.2021;-0,02 %",
    "percent in the header": "Date,Rate (%)\n2021-03-15,0.14\n2021-03-16,-0.02",
}


@pytest.mark.parametrize("layout", YIELDS)
def test_yield_files(write, layout):
    table = read_rates(write(YIELDS[layout]))
    assert list(table.rates.index) == [pd.Timestamp("2021-03-15"), pd.Timestamp("2021-03-16")]
    assert table.rates.tolist() == pytest.approx([0.0014, -0.0002])
    assert "in percent a year" in table.notes[0]


@pytest.mark.parametrize("label", ["rate", "IRX"])
def test_small_rates_need_their_unit(write, label):
    path = write(f"Date,{label}\n2021-03-15,0.0527\n")
    with pytest.raises(InputError, match=r"0\.0527% or 5\.27%.*--rate-unit"):
        read_rates(path)
    assert read_rates(path, unit="fraction").rates.iloc[0] == 0.0527
    assert read_rates(path, unit="percent").rates.iloc[0] == pytest.approx(0.000527)
    assert read_rates(write(f"Date,{label}\n2021-03-15,5.27\n")).rates.iloc[0] == pytest.approx(
        0.0527
    )


def test_a_workbook_cell_shown_in_percent(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Date", "rate"])
    book.active.append([datetime(2021, 3, 15), 0.05228])
    book.active["B2"].number_format = "0.00%"
    book.save(tmp_path / "rates.xlsx")
    assert read_rates(tmp_path / "rates.xlsx").rates.iloc[0] == pytest.approx(0.05228)


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("Date,SP500\n2021-03-15,3968.9", None, "looks like prices"),
        ("Date,Close,Volume\n2021-03-15,12.5,1000", None, "looks like prices"),
        ("Date,A,B\n2021-03-15,1.5,2.5", None, "--price-column"),
        ("Date,rate\n2021-03-15,5.27", "fraction", "527% a year"),
        ("Date,rate\n2021-03-15,0.1%", "fraction", "percent signs"),
        ("Date,rate\n2021-03-15,5.27", "bp", "Unknown --rate-unit"),
        ("Date,rate\n2021-03-15,5.27\n2021-03-15,5.3", None, "two different values"),
        ("Date,Mkt-RF,SMB\n2021-03-15,0.7,0.01", None, "no column RF"),
    ],
)
def test_unusable_yield_files(write, text, unit, message):
    with pytest.raises(InputError, match=message):
        read_rates(write(text), unit=unit)


def test_yields_given_as_prices(write):
    path = write("DATE,DTB3\n2021-03-15,0.14\n2021-03-16,0.00\n")
    with pytest.raises(InputError, match=r"looks like a yield.*--risk-free"):
        read_table(path)
    with pytest.warns(MeanRiskWarning, match="looks like a yield") as caught:
        assert read_prices(path)["DTB3"].tolist() == [0.14, 0]
    assert len(caught) == 1
    assert (
        read_table(write("Date,IRX\n2021-03-15,0.14", "i.csv"), ReadOptions(column="IRX")).notices
        == ()
    )
    with pytest.raises(InputError, match="looks like a yield"):
        read_table(write("Date,A,DTB3\n2021-03-15,10,0\n"))


FACTORS = """This file was created using the 202103 CRSP database.

,Mkt-RF,SMB,RF
202101,   -0.50,    2.00,    0.20
202102,    2.50,    1.00,    0.10
202103,    3.00,   -2.00,    0.40

 Annual Factors: January-December
,Mkt-RF,SMB,RF
  2020,   20.00,   10.00,    4.50

Copyright 2021
"""


def earned(rates, dates, bars_per_year):
    return [
        per_bar(rate_as_of(rates, start), bars_per_year) for start in pd.to_datetime(dates)[:-1]
    ]


def test_cash_earns_the_rf_of_its_own_bar(write):
    rates = read_rates(write(FACTORS)).rates
    ends = ["2020-12-31", "2021-01-31", "2021-02-28", "2021-03-31"]
    assert earned(rates, ends, 12) == pytest.approx([0.002, 0.001, 0.004], abs=1e-15)
    trading = ["2020-12-30", "2021-01-29", "2021-02-26", "2021-03-31", "2021-04-30"]
    for year in (12, 13):
        restated = rates_for_bars(rates, trading[:-1], year)
        assert earned(restated, trading[:-1], year) == pytest.approx(
            [0.002, 0.001, 0.004], abs=1e-15
        )
    assert earned(rates_for_bars(rates, trading, 12), trading, 12)[-1] == pytest.approx(0.004)
    assert rates_for_bars(0.02, ends, 12) == 0.02


def test_daily_rf_compounds_over_longer_bars(write):
    days = pd.bdate_range("2021-01-04", "2021-03-31").drop(pd.Timestamp("2021-02-15"))
    daily = pd.Series(np.random.default_rng(0).integers(5, 25, len(days)) / 1000, days)
    table = read_rates(write(daily.rename("RF").rename_axis("Date").to_csv()))
    assert [notice.kind for notice in table.notices] == ["rate per bar"]
    assert earned(table.rates, days, 252) == pytest.approx(daily[1:].to_numpy() / 100, abs=1e-15)
    ends = ["2021-01-29", "2021-02-26", "2021-03-31"]
    monthly = (1 + daily / 100).groupby(days.month).prod()[1:].to_numpy() - 1
    assert earned(rates_for_bars(table.rates, ends, 12), ends, 12) == pytest.approx(monthly)


def test_a_lone_rf_may_be_a_yield_or_need_its_unit(write):
    yields = read_rates(write("Date,RF\n2021-01-31,5.25\n2021-02-28,5.5\n")).rates
    assert yields.tolist() == pytest.approx([0.0525, 0.055])
    path = write("Date,RF\n2021-01-31,0.002\n2021-02-28,0.001\n")
    with pytest.raises(InputError, match="--rate-unit"):
        read_rates(path)
    assert read_rates(path, unit="fraction").rates["2020-12-31"] == pytest.approx(1.002**12 - 1)


def test_real_factors(shared):
    rates = read_rates(shared / "market" / "F-F_Research_Data_Factors.CSV").rates
    ends = ["1926-06-30", "1926-07-31", "1926-08-31"]
    assert (len(rates), earned(rates, ends, 12)) == (1142, pytest.approx([0.0022, 0.0025]))


@pytest.mark.parametrize("freq", ["B", "D"])
def test_daily_bars_earn_each_months_rf(write, freq):
    days = pd.date_range("2020-12-31", "2021-03-15", freq=freq).drop(pd.Timestamp("2021-02-15"))
    growth = pd.Series(
        earned(rates_for_bars(read_rates(write(FACTORS)).rates, days, 252), days, 252)
    )
    months = (1 + growth).groupby(days[1:].month).prod() - 1
    assert months.tolist() == pytest.approx([0.002, 0.001, 1.004 ** (11 / 23) - 1], abs=1e-13)


def test_cash_earns_the_real_rf_of_the_eighties(shared):
    file = shared / "market" / "F-F_Research_Data_Factors.CSV"
    prices = pd.DataFrame({"A": 1.0}, pd.bdate_range("1979-12-31", "1989-12-29"))
    result = meanrisk.backtest(prices, {"A": 0.0}, start="1979-12-31", risk_free=file)
    assert result.metrics["total_return"].item() == pytest.approx(1.3437, abs=5e-5)
