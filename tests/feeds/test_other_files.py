"""Yields, holdings and forecasts."""

from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from meanrisk.common import InputError, MeanRiskWarning
from meanrisk.feeds import (
    Holdings,
    ReadOptions,
    read_forecasts,
    read_holdings,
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


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("asset,shares\nNA,1250.5\n0700,-3\ncash,1000", "utf-8-sig"),
        ("Positions\n\nAnzahl;Ticker\n1.250,5;NA\n-3;0700\n1.000;CASH", "utf-16"),
        (",shares\nCash,1000\nNA,1250.5\n0700,-3\nTotal,2247.5", "utf-8"),
        (
            'Symbol,Name,Quantity,Market Value\nNA,Société,"1,250.50",$5.00\n0700,B,(3),$1.00\n'
            'Cash,,--,"$1,000.00"\nAccount Total,,--,$6.00\nPrices are delayed by an hour.',
            "cp1252",
        ),
    ],
)
def test_holdings(write, text, encoding):
    found = read_holdings(write(text, encoding=encoding))
    assert found == Holdings({"NA": 1250.5, "0700": -3.0}, 1000.0)


def test_holdings_in_binary_files(tmp_path):
    frame = pd.DataFrame({"ticker": ["7203", "CASH", "cash"], "units": [1.234, 2, 50]})
    frame.to_excel(tmp_path / "h.xlsx")
    frame.to_parquet(tmp_path / "h.parquet")
    for name in ("h.xlsx", "h.parquet"):
        assert read_holdings(tmp_path / name) == Holdings({"7203": 1.234, "CASH": 2}, 50)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("asset,shares\nA,1", "no row named 'cash'"),
        ("asset,shares\ncash,1\ncash,2", "line 3: cash is listed twice"),
        ("asset,shares\nA,1\nA,2\ncash,0", "line 3: A is listed twice"),
        ("asset,shares\ncash,0\nA,", "line 3: A has no number"),
        ("asset,shares\ncash,0\n,5", "line 3: the asset's name is missing"),
        ("asset,shares\nA,ten\ncash,0", "line 2: 'ten'"),
        ("asset,shares\nA,60%\ncash,40%", "percentages"),
        ("asset,shares\nA,1\ncash,1,000", "line 3: the row has more cells"),
        ("asset;shares\nA;1,500\ncash;2", "--decimal"),
        ("asset,weight\nA,1\ncash,0", "no columns of assets and shares"),
        ("asset,shares", "no rows"),
    ],
)
def test_unusable_holdings(write, text, message):
    with pytest.raises(InputError, match=message):
        read_holdings(write(text))


def test_forecasts(write):
    text = "Period;Date;LOW;7203\n1;15.03.2021;0,002;\n0;15.03.2021;-0,001;0,3%\n0;12.03.2021;0;0\n"
    forecasts = read_forecasts(write(text))
    assert (list(forecasts), forecasts.index.names) == (["LOW", "7203"], ["Date", "period"])
    assert [(date.day, period) for date, period in forecasts.index] == [(12, 0), (15, 0), (15, 1)]
    np.testing.assert_allclose(forecasts, [[0, 0], [-0.001, 0.003], [0.002, np.nan]])
    plain = read_forecasts(write("Date,A\n2021-03-15,0.001\n"))
    assert plain.loc[(pd.Timestamp("2021-03-15"), 0), "A"] == 0.001


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,A\n2021-03-15,0.1\n2021-03-15,0.2", "line 3: period 0 of 2021-03-15"),
        ("Date,period,A\n2021-03-15,1,0.1", "has period 1 but not 0"),
        ("Date,period,A\n2021-03-15,0.5,0.1", "whole number"),
        ("Date,A\n2021-03-15,101.5", "looks like a price"),
        ("Date,A,A\n2021-03-15,0.1,0.2", "one column for each asset"),
    ],
)
def test_unusable_forecasts(write, text, message):
    with pytest.raises(InputError, match=message):
        read_forecasts(write(text))
