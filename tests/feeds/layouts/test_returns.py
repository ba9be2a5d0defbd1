"""Returns as input: plain tables, Kenneth French's files and CRSP's."""

import numpy as np
import pandas as pd
import pytest
from markets import random_returns

from meanrisk.common import InputError
from meanrisk.feeds import ReadOptions, read_prices, read_table


def earned(table):
    """Return what each asset earned from each of its prices to the next."""
    return {
        name: pytest.approx(c.dropna().pct_change()[1:].tolist()) for name, c in table.close.items()
    }


def kinds(table):
    return [notice.kind for notice in table.notices]


@pytest.mark.parametrize(
    ("reshape", "stated", "expected"),
    [
        (lambda r: r, "fraction", []),
        (lambda r: r, None, ["read as returns"]),
        (lambda r: 100 * r, "percent", []),
        (lambda r: 100 * r, None, ["read as returns"]),
        (lambda r: r.map("{:.10%}".format), None, []),
        (lambda r: r.stack().rename("ret").to_frame().assign(close=5.0), "fraction", []),
        (lambda r: (100 * r).stack().rename("Return (%)"), None, []),
        (lambda r: np.log1p(r).stack().rename("log_return"), "fraction", []),
        (lambda r: {name: r[name].rename("Return") for name in r}, "fraction", []),
        (lambda r: [r[30:], r[:30]], "fraction", []),
    ],
)
def test_every_return_is_earned_the_first_too(reshape, stated, expected):
    returns = random_returns()[:80]
    table = read_table(reshape(returns), returns=stated)
    np.testing.assert_allclose(table.close.pct_change()[1:], returns, atol=1e-11)
    assert list(table.close.index[1:]) == list(returns.index)
    assert kinds(table) == expected
    assert read_table([table.select("A"), table.select("B")]).from_returns


@pytest.mark.parametrize(
    ("dates", "before"),
    [
        (["2021-03-15", "2021-03-16", "2021-03-17"], "2021-03-12"),
        (["2021-03-15", "2021-03-22", "2021-03-29"], "2021-03-08"),
        (["2021-02-26", "2021-03-31", "2021-04-30"], "2021-01-31"),
        (["2021-03-01", "2021-04-01", "2021-05-01"], "2021-02-01"),
        (["2019-12-31", "2020-12-31", "2021-12-31"], "2018-12-31"),
        (["2021-03-15 10:00", "2021-03-15 11:00"], "2021-03-15 09:00"),
    ],
)
def test_the_index_starts_one_bar_early(dates, before):
    frame = pd.DataFrame({"A": 0.001}, pd.to_datetime(dates))
    assert read_prices(frame, returns="fraction")["A"][pd.Timestamp(before)] == 100


def test_late_starts_gaps_and_total_losses(write):
    text = """date,A,B,C
2021-01-14,1,,-100
2021-01-15,-2,,5
2021-01-19,,3,
2021-01-20,4,-99.99,
2021-01-21,1,2,"""
    table = read_table(write(text), returns="percent")
    assert earned(table) == {"A": [0.01, -0.02, 0.04, 0.01], "B": [0.03, 0.02], "C": [-1]}
    assert table.close["B"]["2021-01-15"] == 100 and len(table.close) == 6
    assert kinds(table) == ["missing returns", "missing returns", "total loss"]


@pytest.mark.parametrize(
    ("change", "stated", "message"),
    [
        (lambda r: 10 * r, None, "unit is unclear.*--returns fraction"),
        (lambda r: r["A"].rename("Close"), None, "has the price -.*--returns"),
        (lambda r: 0.01 + r, None, "--returns"),
        (lambda r: 100 * r, "fraction", "more than everything.*--returns percent"),
        (lambda r: 1 + r, "fraction", "look like prices"),
        (lambda r: 20 * (1 + r).cumprod(), "percent", "look like prices"),
        (lambda r: r.map("{:.2%}".format), "fraction", "percent signs"),
        (lambda r: r.assign(A=r["A"].map("{:.2%}".format)), None, "is no percentage"),
        (lambda r: r.cumsum() - r.cumsum().mean(), None, "has the price -"),
    ],
)
def test_unclear_or_impossible_returns(change, stated, message):
    with pytest.raises(InputError, match=message):
        read_table(change(random_returns()), returns=stated)


def test_fractions_called_percent_are_noticed():
    assert kinds(read_table(random_returns(), returns="percent")) == ["suspected unit"]
    assert kinds(read_table(1 + random_returns()[:100], returns="percent")) == ["suspected unit"]


def test_cash_among_the_assets_is_noticed():
    table = read_table(random_returns().assign(RF=0.0001), returns="fraction")
    assert (kinds(table), kinds(table.select("A"))) == (["cash as an asset"], [])


FRENCH = """This file was created using the 202103 CRSP database.
It has returns of two portfolios, weighted in two ways.

Missing data are indicated by -99.99 or -999.


  Average Value Weighted Returns -- Monthly
,Food ,Other
202101,   0.50, -99.99
202102,   0.25,   -999
202103,   0.75,   0.10


  Average Equal Weighted Returns -- Monthly
,Food ,Other
202101,   1.00,   4.00
202102,   2.00,   5.00
202103,   3.00,   6.00

  Average Value Weighted Returns -- Annual
,Food ,Other
  2020,  12.00,  13.00

  Number of Firms in Portfolios
,Food ,Other
202101,     40,     50

Copyright 2021
"""


@pytest.mark.parametrize(
    "text",
    [
        FRENCH,
        FRENCH.replace("20210", "2021031"),
        FRENCH.replace(",", ";").replace(".", ","),
        FRENCH.replace(",", " "),
    ],
    ids=["monthly", "daily", "semicolons", "spaces"],
)
def test_the_tables_of_a_french_file(write, text):
    table = read_table(write(text))
    assert earned(table) == {"Food": [0.005, 0.0025, 0.0075], "Other": [0.001]}
    assert "'Number of Firms in Portfolios'" in table.notes[0] and table.notices == ()
    assert earned(read_table(write(text), ReadOptions(sheet="equal")))["Other"] == [
        0.04,
        0.05,
        0.06,
    ]
    with pytest.raises(InputError, match="holds no returns"):
        read_table(write(text), ReadOptions(sheet="firms"))


def test_real_industries(shared):
    close = read_prices(shared / "market" / "10_Industry_Portfolios.CSV")
    assert close.shape == (1143, 10)
    assert close["NoDur"]["1926-07-31"] / close["NoDur"]["1926-06-30"] == pytest.approx(1.0145)


CRSP = """PERMNO,date,TICKER,DLSTCD,DLRET,PRC,VOL,RET
1,20210129,OLD,,,10,7,0.10
1,20210226,NEW,,,-5.5,8,0.10
1,20210226,NEW,,,-5.5,8,0.10
1,20210331,NEW,,,5,9,-0.2
2,20210129,AAA,,,20,1,0.05
2,20210226,,552,-0.3,,,
3,20210129,,,,30,1,C
3,20210226,AAA,,,33,1,0.1
3,20210331,AAA,231,0.5,36.3,1,0.1
4,20210129,BBB,,,4,1,0.02
4,20210226,BBB,,,,1,-99
4,20210331,BBB,574,S,2,1,-0.5
"""


def test_crsp(write):
    table = read_table(write(CRSP))
    assert earned(table) == {
        "NEW": [0.1, 0.1, -0.2],
        "AAA (2)": [0.05, -0.3],
        "AAA": [0.1, 1.1 * 1.5 - 1],
        "BBB": [0.02, -0.5],
    }
    assert table.from_returns and kinds(table) == ["missing delisting returns", "missing returns"]
    assert (table.volume * table.close)["NEW"][1:].tolist() == pytest.approx([7000, 4400, 4500])
    prices = read_table(write("\n".join(CRSP.splitlines()[:3])), ReadOptions(column="PRC"))
    assert not prices.from_returns and prices.close["NEW"].iloc[-1] == 5.5


def test_crsp_in_its_newer_layout(write):
    text = "PERMNO,MthCalDt,MthPrc,MthRet\n7,2021-01-29,9,0.5\n7,2021-02-26,3,-0.25\n"
    assert earned(read_table(write(text))) == {"7": [0.5, -0.25]}
