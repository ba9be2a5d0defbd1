"""Cells and columns that would change a result in silence."""

import openpyxl
import pytest

from meanrisk.backtests import get_model
from meanrisk.common import InputError
from meanrisk.feeds import (
    ReadOptions,
    read_flows,
    read_forecasts,
    read_holdings,
    read_table,
    read_weights,
)

LONG = "".join(f"{year}-01-14,0.5,0.5\n" for year in range(1900, 2000))


@pytest.mark.parametrize("error", ["#N/A", "#DIV/0!", "#REF!", "#WERT!"])
@pytest.mark.parametrize(
    ("read", "text", "line"),
    [
        (read_weights, "Date,A,B\n2022-01-14,0.6,0.4\n2022-06-15,{},0.4", 3),
        (read_weights, "Date,asset,weight\n2022-01-14,A,0.6\n2022-01-14,B,{}", 3),
        (read_weights, "Date,A,B\n" + LONG.replace("1950-01-14,0.5", "1950-01-14,{}"), 52),
        (read_flows, "Date,Deposit,Withdrawal\n2022-01-14,5,\n2022-06-15,{},3", 3),
        (read_forecasts, "Date,A,B\n2022-01-14,0.001,{}", 2),
        (lambda path: get_model(str(path)), "A,{}\nB,0.4\nC,0.1", 1),
        (lambda path: get_model(str(path)), "A,B\n0.6,{}", 2),
    ],
    ids=["wide", "long", "in bulk", "flows", "forecasts", "undated", "undated row"],
)
def test_an_error_is_no_zero(write, read, text, line, error):
    with pytest.raises(InputError, match=f"line {line}: '{error}'"):
        read(write(text.format(error)))


def test_an_error_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Date", "A", "B"], ["2022-01-14", 0.6, "#DIV/0!"]):
        book.active.append(row)
    book.save(tmp_path / "w.xlsx")
    with pytest.raises(InputError, match="line 2: '#DIV/0!' under 'B'"):
        read_weights(tmp_path / "w.xlsx")


def test_a_failed_formula_among_prices_is_told_and_a_holiday_is_not(write):
    table = read_table(write("Date,A,B\n2022-01-14,5,6\n2022-01-17,#N/A,#REF!\n2022-01-18,5,6"))
    assert [notice.kind for notice in table.notices] == ["errors in cells"]
    assert "line 3: '#REF!' under 'B'" in table.notices[0].message


def test_a_holding_whose_name_is_an_error_is_no_comment(write):
    assert read_holdings(write("asset,shares\n#N/A,5\n# a remark\ncash,1")).shares == {"#N/A": 5}


NEW_CRSP = """PERMNO,Ticker,DlyCalDt,DlyDelFlg,DlyPrc,DlyRet,DLRET
1,AAA,2023-03-07,N,100,0.0,
1,AAA,2023-03-08,N,40,-0.6,
1,,2023-03-09,Y,,{},{}
"""


@pytest.mark.parametrize(
    ("own", "apart", "last"),
    [("", "", 40), ("-0.5", "", 20), ("-0.5", "-0.5", 20), ("", "-0.5", 20)],
)
def test_a_delisting_in_the_new_crsp_layout_counts_once(write, own, apart, last):
    table = read_table(write(NEW_CRSP.format(own, apart)))
    assert table.close["AAA"].iloc[-1] == pytest.approx(last)
    assert [notice.kind for notice in table.notices] == ["missing delisting returns"] * (last == 40)


FRENCH = """This file was created using the 202108 CRSP database.

  Average Value Weighted Returns -- Monthly
,Food,Other
192701,    1.00,   -2.00
192702,    0.50,    2.00

  Average Value Weighted Returns -- Annual
,Food,Other
  1927,   20.00,  -10.00
  1928,  -50.00,   10.00

Copyright 2021
"""


def test_the_annual_table_of_a_french_file(write):
    close = read_table(write(FRENCH), ReadOptions(sheet="annual")).close
    assert close.index.strftime("%F").tolist() == ["1926-12-31", "1927-12-31", "1928-12-31"]
    assert close["Food"].tolist() == pytest.approx([100, 120, 60])


@pytest.mark.parametrize("options", [ReadOptions(sheet="annual"), ReadOptions(dividends="add")])
def test_an_option_that_no_file_can_use_is_told(write, options):
    table = read_table(write("Date,A\n2022-01-14,5\n2022-01-17,6"), options)
    assert [notice.kind for notice in table.notices] == ["option not used"]
