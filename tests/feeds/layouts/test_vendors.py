"""Made-up prices in the layouts that vendors use. Each closes at 1234.5 and then at 1240.25."""

import json

import pandas as pd
import pytest

from meanrisk.common import InputError, MeanRiskWarning
from meanrisk.feeds import read_prices, read_rates, read_table

DATES = [pd.Timestamp("2021-03-15"), pd.Timestamp("2021-03-16")]

# Layout: the asset's name (X is the file's), whether opens are known, and the text.
ONE_ASSET = {
    "yahoo old": ("X", True, """Date,Open,High,Low,Close,Adj Close,Volume
2021-03-15,2460,2500,2400,2469,1234.5,100
2021-03-16,2470,2500,2400,2480.5,1240.25,100
2021-03-17,null,null,null,null,null,null"""),
    "yahoo web page": ("X", True, """Date\tOpen\tHigh\tLow\tClose*\tAdj Close**\tVolume
Mar 16, 2021\t2,470.00\t2,500.00\t2,400.00\t2,480.50\t1,240.25\t1,000
Mar 16, 2021\t0.24 Dividend
Mar 15, 2021\t2,460.00\t2,500.00\t2,400.00\t2,469.00\t1,234.50\t1,000
*Close price adjusted for splits."""),
    "yfinance one ticker": ("7203", True, """Price,Close,High,Low,Open,Volume
Ticker,7203,7203,7203,7203,7203
Date,,,,,
2021-03-15,1234.5,1250,1200,1230,100
2021-03-16,1240.25,1250,1200,1235,100"""),
    "stooq bulk": ("AB.US", True, """<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>
AB.US,D,20210315,000000,1230,1250,1200,1234.5,100
AB.US,D,20210316,000000,1235,1250,1200,1240.25,100"""),
    "finam": ("AB", True, """<TICKER>;<PER>;<DATE>;<TIME>;<OPEN>;<HIGH>;<LOW>;<CLOSE>;<VOL>
AB;D;210315;0;1230;1250;1200;1234.5;100
AB;D;210316;0;1235;1250;1200;1240.25;100"""),
    "investing de": ("X", True, '''"Datum","Zuletzt","Eröffn.","Hoch","Tief","Vol.","+/- %"
"16.03.2021","1.240,25","1.235,00","1.250,00","1.200,00","1,2M","0,47%"
"15.03.2021","1.234,50","1.230,00","1.250,00","1.200,00","1,1M","-0,10%"'''),
    "investing fr": ("X", True, '''"Date","Dernier","Ouv."," Plus Haut","Plus Bas","Variation %"
"16/03/2021","1\u202f240,25","1\u202f235,00","1\u202f250,00","1\u202f200,00","0,47%"
"15/03/2021","1\u202f234,50","1\u202f230,00","1\u202f250,00","1\u202f200,00","-0,10%"'''),
    "investing ru": ("X", True, '''"Дата","Цена","Откр.","Макс.","Мин.","Объём","Изм. %"
"16.03.2021","1.240,25","1.235,00","1.250,00","1.200,00","1,2M","0,47%"
"15.03.2021","1.234,50","1.230,00","1.250,00","1.200,00","1,1M","-0,10%"'''),
    "investing jp": ("X", True, '''"日付け","終値","始値","高値","安値","出来高","変化率 %"
"2021年03月16日","1,240.25","1,235.00","1,250.00","1,200.00","1.2M","0.47%"
"2021年03月15日","1,234.50","1,230.00","1,250.00","1,200.00","1.1M","-0.10%"'''),
    "investing old": ("X", True, '''"Date","Price","Open","High","Low","Vol.","Change %"
"Mar 16, 2021","1,240.25","1,235.00","1,250.00","1,200.00","-","0.47%"
"Mar 15, 2021","1,234.50","1,230.00","1,250.00","1,200.00","-","-0.10%"
""
"","Highest:1,250.00","Lowest:1,200.00","Difference:50","Average:1,237","Change %:0.4"'''),
    "nasdaq": ("X", True, """Date, Close/Last, Volume, Open, High, Low
03/16/2021, $1240.25, N/A, $1235, $1250, $1200
03/15/2021, $1234.50, N/A, $1230, $1250, $1200"""),
    "wsj": ("X", True, """Date, Open, High, Low, Close
03/16/21, 1235, 1250, 1200, 1240.25
03/15/21, 1230, 1250, 1200, 1234.50"""),
    "tiingo": ("AB", True, """,symbol,date,close,open,adjClose,adjOpen,divCash,splitFactor
0,AB,2021-03-15 00:00:00+00:00,3000,1,1234.5,1230,0.0,1.0
1,AB,2021-03-16 00:00:00+00:00,3010,1,1240.25,1235,0.0,1.0"""),
    "alpha vantage": ("X", True, """date,1. open,2. high,3. low,4. close,5. adjusted close,6. volume
2021-03-16,2470,2500,2400,2480.5,1240.25,100
2021-03-15,2460,2500,2400,2469,1234.5,100"""),
    "wordy": ("X", True, """Date,Open,Close,Unadjusted Price,Split-Adjusted Close in USD
2021-03-15,2460,2469,2469,1234.5
2021-03-16,2470,2480.5,2480.5,1240.25"""),
    "eodhd": ("X", True, """Date,Open,High,Low,Close,Adjusted_close,Volume
2021-03-15,2460,2500,2400,2469,1234.5,100
2021-03-16,2470,2500,2400,2480.5,1240.25,100
142"""),
    "polygon": ("X", True, """v,vw,o,c,h,l,t,n
20000,1233.1,1230,1234.5,1250,1200,1615780800000,7
21000,1238.1,1235,1240.25,1250,1200,1615867200000,9"""),
    "binance": ("X", True, """1615766400000,1230,1250,1200,1234.5,9.5,1615852799999,8.1,3,4.1,5.1,0
1615852800000000,1235,1250,1200,1240.25,9.5,1615939199999999,8.1,3,4.1,5.1,0"""),
    "cryptodatadownload": ("BTC/USD", True, """https://example.org
unix,date,symbol,open,high,low,close,Volume BTC,Volume USD
1615852800,2021-03-16 00:00:00,BTC/USD,1235,1250,1200,1240.25,3.5,4000.1
1615766400,2021-03-15 00:00:00,BTC/USD,1230,1250,1200,1234.5,3.5,4000.1"""),
    "coingecko": ("X", False, """snapped_at,price,market_cap,total_volume
2021-03-15 00:00:00 UTC,1234.5,1e9,5e6
2021-03-16 00:00:00 UTC,1240.25,1.1e9,6e6"""),
    "coinmarketcap": ("X", True, '''timeOpen;timeClose;open;high;low;close;volume
"2021-03-16T00:00:00.000Z";"2021-03-16T23:59:59.999Z";1235;1250;1200;1240.25;5
"2021-03-15T00:00:00.000Z";"2021-03-15T23:59:59.999Z";1230;1250;1200;1234.5;5'''),
    "crsp without returns": ("10107", False, """PERMNO,date,PRC,VOL
10107,20210315,1234.5,100
10107,20210316,-1240.25,100"""),
    "bloomberg": ("X", False, """Security,AB US Equity
Start Date,1/1/2021
End Date,3/16/2021
Currency,USD

Date,PX_LAST,PX_VOLUME
44271,1240.25,#N/A N/A
44270,1234.5,100"""),
    "metatrader 5": ("X", True, """<DATE>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\t<TICKVOL>\t<SPREAD>
2021.03.15\t1230\t1250\t1200\t1234.5\t100\t2
2021.03.16\t1235\t1250\t1200\t1240.25\t100\t2"""),
    "metatrader 4": ("X", True, """2021.03.15,00:00,1230,1250,1200,1234.5,100
2021.03.16,00:00,1235,1250,1200,1240.25,100"""),
    "yahoo without header": ("X", True, """2021-03-15,2460,2500,2400,2469,1234.5,100
2021-03-16,2470,2500,2400,2480.5,1240.25,300"""),
    "ariva": ("X", True, """Datum;Erster;Hoch;Tief;Schlusskurs;Stuecke;Volumen
2021-03-16;1.235,00;1.250,00;1.200,00;1.240,25;1.000;1.240.250
2021-03-15;1.230,00;1.250,00;1.200,00;1.234,50;;"""),
    "onvista": ("X", True, """sep=;
Datum;Eröffnung;Hoch;Tief;Schluss;Volumen
15.03.21;1.230,00;1.250,00;1.200,00;1.234,50 €;0
16.03.21;1.235,00;1.250,00;1.200,00;1.240,25 €;0"""),
    "quantmod": ("AB", True, '''"AB.Open" "AB.Close" "AB.Volume" "AB.Adjusted"
"2021-03-15" 2460 2469 100 1234.5
"2021-03-16" 2470 2480.5 100 1240.25'''),
    "swiss fund": ("X", False, """Fund prices as of
16.03.2021
Date;NAV (CHF);Currency
15.03.2021;1'234.50;CHF
16.03.2021;1'240.25;CHF
Average;1'237.38;
Source: the fund"""),
}  # fmt: skip

TWO_ASSETS = {
    "wide": "Date,A,B\n2021-03-15,1234.5,7\n2021-03-16,1240.25,8",
    "wide without a date label": ",A,B\n2021-03-15,1234.5,7\n2021-03-16,1240.25,8",
    "wide from R": '"A","B"\n"2021-03-15",1234.5,7\n"2021-03-16",1240.25,8',
    "wide with row numbers": ",Date,A,B\n0,2021-03-15,1234.5,7\n1,2021-03-16,1240.25,8",
    "wide with old row numbers": ",Date,A,B\n70,2021-03-15,1234.5,7\n9,2021-03-16,1240.25,8",
    "wide with a year": "Date,A,B,Year\n2021-03-15,1234.5,7,2021\n2021-03-16,1240.25,8,2021",
    "one asset flattened": "Date,A_Close,A_Volume,B\n2021-03-15,1234.5,1,7\n2021-03-16,1240.25,1,8",
    "wide with dates last": "A,B,Date\n1234.5,7,2021-03-15\n1240.25,8,2021-03-16",
    "wide with units": "Date,A,B\n,USD,EUR\n2021-03-15,1234.5,7\n2021-03-16,1240.25,8",
    "wide with weekdays": "Day,Date,A,B\nMon,2021-03-15,1234.5,7\nTue,2021-03-16,1240.25,8",
    "wide of closes": "Ticker,A,B\nDate,,\n2021-03-15,1234.5,7\n2021-03-16,1240.25,8",
    "repeated header": "Date,A,B\n2021-03-15,1234.5,7\nDate,A,B\n2021-03-16,1240.25,8",
    "rows quoted whole": '"Date,A,B"\n"2021-03-15,1234.5,7"\n"2021-03-16,1240.25,8"',
    "rows padded": "Date,A,B;;\n2021-03-15,1234.5,7;;\n2021-03-16,1240.25,8;;",
    "aligned by spaces": "Date        A       B\n2021-03-15  1234.5  7\n2021-03-16 1240.25  8",
    "long": "date,ticker,close\n2021-03-16,A,1240.25\n2021-03-16,B,8\n"
    "2021-03-15,B,7\n2021-03-15,A,1234.5",
    "long with any names": "when,what,quote\n2021-03-15,A,1234.5\n2021-03-15,B,7\n"
    "2021-03-16,A,1240.25\n2021-03-16,B,8",
    "fields over tickers": "Price,Close,Close,Volume,Volume\nTicker,A,B,A,B\nDate,,,,\n"
    "2021-03-15,1234.5,7,1,1\n2021-03-16,1240.25,8,1,1",
    "tickers over fields": "Ticker,A,A,B,B\nPrice,Close,Volume,Close,Volume\nDate,,,,\n"
    "2021-03-15,1234.5,1,7,1\n2021-03-16,1240.25,1,8,1",
    "merged cells": ",A,,B,\nDates,PX_LAST,PX_VOLUME,PX_LAST,PX_VOLUME\n"
    "2021-03-15,1234.5,1,7,1\n2021-03-16,1240.25,1,8,1",
    "flattened levels": "Date,Close_A,Adj Close_A,Close_B,Adj Close_B\n"
    "2021-03-15,1,1234.5,1,7\n2021-03-16,1,1240.25,1,8",
    "each with its dates": "Date,A,,Date,B\n2021-03-15,1234.5,,2021-03-16,8\n"
    "2021-03-16,1240.25,,2021-03-15,7",
    "titled blocks": "A,,B,\nDate,PX_LAST,Date,PX_LAST\n2021-03-15,1234.5,2021-03-16,8\n"
    "2021-03-16,1240.25,2021-03-15,7",
    "dates along the top": "Ticker,2021-03-15,2021-03-16,2021-03-17\nA,1234.5,1240.25,\nB,7,8,",
}


@pytest.mark.parametrize("layout", ONE_ASSET)
def test_one_asset(write, layout):
    name, has_opens, text = ONE_ASSET[layout]
    table = read_table(write(text))
    assert table.close.to_dict("list") == {name: [1234.5, 1240.25]}
    assert list(table.close.index) == DATES
    assert table.notices == ()
    if has_opens:
        assert table.open[name].tolist() == [1230, 1235]
    else:
        assert table.open is None


@pytest.mark.parametrize("layout", TWO_ASSETS)
def test_two_assets(write, layout):
    table = read_table(write(TWO_ASSETS[layout]))
    assert table.close.to_dict("list") == {"A": [1234.5, 1240.25], "B": [7, 8]}
    assert list(table.close.index) == DATES
    assert table.notices == ()


@pytest.mark.filterwarnings("ignore::meanrisk.common.MeanRiskWarning")
def test_real_files_read_as_expected(shared):
    expected = json.loads((shared / "formats" / "expected.json").read_text())
    assert expected
    for name, facts in expected.items():
        prices = read_prices(shared / "formats" / name)
        assert prices.shape[1] == len(facts["series"]), name
        for asset, series in facts["series"].items():
            found = (prices[asset] if prices.shape[1] > 1 else prices.iloc[:, 0]).dropna()
            assert len(found) == series["values"], name
            for position, end in ((0, "first"), (-1, "last")):
                assert found.index[position] == pd.Timestamp(series[f"{end}_date"]), name
                assert found.iloc[position] == series[f"{end}_price"], name


def test_real_yields(shared):
    fred = shared / "formats" / "fred_DTB3_dot.csv"
    assert read_rates(fred).rates.iloc[0] == pytest.approx(0.0014)
    with pytest.raises(InputError, match="--risk-free"):
        read_table(fred)
    with pytest.warns(MeanRiskWarning, match="looks like a yield"):
        read_prices(fred)
    assert read_rates(shared / "market" / "irx.csv").rates["2020-03-19":"2020-03-27"].max() < 0
    with pytest.raises(InputError, match="looks like prices"):
        read_rates(shared / "market" / "sp500.csv")


def test_real_wide_table_equals_pandas(shared, stocks):
    close = read_table(shared / "market" / "stocks.csv").close
    pd.testing.assert_frame_equal(close, stocks, check_index_type=False, rtol=1e-14)
