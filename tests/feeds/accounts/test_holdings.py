"""Tables of holdings, and made-up exports in the layouts of brokers."""

import csv
import io

import pandas as pd
import pytest

from meanrisk.common import InputError
from meanrisk.feeds import (
    Holdings,
    read_holdings,
)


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


# Each holds 40 BA, is short 5 GS, has 2,350 in cash, and an option and a bond.
EXPORTS = {
    "fidelity": """Account number,Account name,Symbol,Description,Quantity,Last price,\
Last price change,Current value,Percent of account,Type
Z1,Joint,FCASH**,HELD IN FCASH,,,,"$2,500.00 ",20%,Cash,
Z1,Joint,BA,BOEING CO,25,$180.00,+$1.00,$4500.00,40%,Cash,
Z1,Joint,BA,BOEING CO,15,$180.00,+$1.00,$2700.00,30%,Margin,
Z1,Joint,GS,GOLDMAN SACHS,5,$400.00,-$1.00,($2000.00),--,Short,
Z1,Joint, -BA240621C250,BA JUN 21 2024 $250 CALL,-1,$2.00,$0.00,-$200.00,--,Margin,
Z1,Joint,912797AB1,TREASURY BILL,1000,$99.00,$0.00,$990.00,9%,Cash,
Z1,Joint,Pending activity,,,,-$150.00,,,

"This table is for your own use, and is not advice of any kind."
"Date downloaded Mar-08-2024 5:00 p.m ET"
""",
    "schwab": """"Positions for account Joint ...321 as of 05:00 PM ET, 2024/03/08"

"Symbol","Description","Qty (Quantity)","Price","Mkt Val (Market Value)","Asset Type",
"BA","BOEING CO","40","180.00","$7,200.00","Equity",
"GS","GOLDMAN SACHS","-5","400.00","-$2,000.00","Equity",
"BA 06/21/2024 250.00 C","CALL BOEING","-1","2.00","-$200.00","Option",
"912797AB1","TREASURY BILL","1,000","99.00","$990.00","Fixed Income",
"SWVXX","SCHWAB PRIME MONEY","2,000","1.00","$2,000.00","Cash and Money Market",
"Cash & Cash Investments","--","--","--","$350.00","Cash and Money Market",
"Positions Total","","--","--","$8,340.00","--",
""",
    "vanguard": """Account Number,Investment Name,Symbol,Shares,Share Price,Total Value,
77,BOEING CO,BA,40,180,7200,
77,GOLDMAN SACHS,GS,-5,400,-2000,
77,CALL BOEING,BA 240621 C 250.00,-1,2,-200,
77,TREASURY BILL,null,1000,99,990,
77,VANGUARD FEDERAL MONEY MARKET INVESTOR CL,VMFXX,2350.00,1,2350.00,


Account Number,Trade Date,Transaction Type,Investment Name,Symbol,Shares,Net Amount,
77,2024-01-05,Buy,BOEING CO,BA,7,-1400,
""",
    "interactive brokers statement": """Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 8, 2024"
Account Information,Header,Field Name,Field Value
Account Information,Data,Account,U1
Account Information,Data,Base Currency,USD
Cash Report,Header,Currency Summary,Currency,Total,Securities,Futures,
Cash Report,Data,Starting Cash,Base Currency Summary,99,99,0,
Cash Report,Data,Ending Cash,Base Currency Summary,2350,2350,0,
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Value,Code
Open Positions,Data,Summary,Stocks,USD,BA,40,1,7200.5,
Open Positions,Data,Lot,Stocks,USD,BA,40,1,7200.5,LT
Open Positions,Data,Summary,Stocks,USD,GS,-5,1,-2000,
Open Positions,Total,,Stocks,USD,,,,5200.5,
Open Positions,Data,Summary,Equity and Index Options,USD,BA 21JUN24 250 C,-1,100,-200,
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,,Value,Code
Open Positions,Data,Summary,Bonds,USD,T 4 1/2 05/15/30,"1,000",,990,
Trades,Header,DataDiscriminator,Asset Category,Currency,Symbol,Date/Time,Quantity
Trades,Data,Order,Stocks,USD,BA,"2024-01-05, 10:00:00",7
""",
    "interactive brokers flex": """BOF,U1,Positions,2,20240308
ClientAccountID,CurrencyPrimary,LevelOfDetail,EndingCash
U1,BASE_SUMMARY,BaseCurrency,2350
U1,USD,Currency,2350
ClientAccountID,CurrencyPrimary,AssetClass,Symbol,Quantity,PositionValue,LevelOfDetail
U1,USD,STK,BA,40,7200.5,SUMMARY
U1,USD,STK,BA,40,7200.5,LOT
U1,USD,STK,GS,-5,-2000,SUMMARY
U1,USD,OPT,BA    240621C00250000,-1,-200,SUMMARY
U1,USD,BOND,T 4 1/2 05/15/30,1000,990,SUMMARY
ClientAccountID,Symbol,Buy/Sell,Quantity
U1,BA,BUY,7
EOS,TRNT,1
EOF,U1
""",
    "interactive brokers window": """Financial Instrument,Position,Last,Market Value
BA NYSE,40,180.00,"7,200.00"
GS,-5,400.00,"-2,000.00"
BA Jun21'24 250 CALL,-1,2.00,-200.00
US-T Govt Note 4.5 May15'30,1,99.00,990.00
USD CASH,,,"2,350.00"
Total,,,"8,340.00"
""",
}  # fmt: skip


@pytest.mark.parametrize("broker", EXPORTS)
@pytest.mark.parametrize(("separator", "encoding"), [(",", "utf-8"), (";", "utf-16")])
def test_exports(write, broker, separator, encoding):
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows(csv.reader(EXPORTS[broker].splitlines()))
    found = read_holdings(write(text.getvalue(), encoding=encoding))
    assert (found.shares, found.cash) == ({"BA": 40, "GS": -5}, 2350)
    option, bond = (notice.message for notice in found.notices)
    assert found.left_alone[0] in option and "-200.00, is an option" in option
    assert found.left_alone[1] in bond and "990.00, is a bond" in bond


SEVERAL = [
    "Account Number,Account Name,Symbol,Quantity,Current Value\n"
    "X11,Joint,BA,40,7200\nX11,Joint,SPAXX**,,5\nY22,Roth IRA,GS,3,1200\nY22,Roth IRA,CORE**,,7\n",
    '"Positions for All-Accounts as of 05:00 PM ET, 03/08/2024"\n\n"Joint ...11"\n'
    "Symbol,Quantity,Market Value\nBA,40,7200\nCash & Cash Investments,--,5\n\n"
    '"Roth IRA ...22"\nSymbol,Quantity,Market Value\nGS,3,1200\nCash & Cash Investments,--,7\n',
]


@pytest.mark.parametrize("text", SEVERAL)
def test_several_accounts_need_a_choice(write, text):
    with pytest.raises(InputError, match=r"Joint.*Roth IRA.*--account"):
        read_holdings(write(text))
    assert read_holdings(write(text), account="roth") == Holdings({"GS": 3}, 7)
    assert read_holdings(write(text), account=11) == Holdings({"BA": 40}, 5)
    with pytest.raises(InputError, match="Unknown --account"):
        read_holdings(write(text), account="Trust")


def test_accounts_without_names_are_not_merged(write):
    table = EXPORTS["schwab"].split("\n", 1)[1]
    with pytest.raises(InputError, match="totals of several accounts"):
        read_holdings(write(table + table))


def test_cash_given_apart(write):
    assert read_holdings(write("Symbol,Quantity\nba,40\n"), cash=0) == Holdings({"ba": 40}, 0)
    found = read_holdings(write("asset,shares\nBA,40\ncash,10\n"), cash=2350)
    assert found.cash == 2350 and "in place of the file's 10.00" in found.notes[0]
    with pytest.raises(InputError, match="names no account"):
        read_holdings(write("asset,shares\ncash,10\n"), account="1")


def test_other_currencies_are_left_alone(write):
    text = EXPORTS["interactive brokers statement"] + (
        "Open Positions,Data,Summary,Stocks,GBP,BA,100,,1300,\n"
        "Cash Report,Data,Ending Cash,GBP,50,50,0,\nCash Report,Data,Ending Cash,USD,2286,2286,0,\n"
    )
    found = read_holdings(write(text))
    assert (found.shares, found.cash) == ({"BA": 40, "GS": -5}, 2286)
    assert found.left_alone[2:] == ("BA", "GBP cash")
    assert "in GBP, not USD" in found.notices[2].message


def test_funds_and_tickers_that_only_resemble_cash_or_bonds(write):
    text = (
        "Symbol,Description,Quantity,Value,Asset Class\nBND,Total bond fund,10,720.5,Bonds\n"
        "CASH,Pathward,4,200,Stocks\nSBIL,Money market ETF,3,300,Bonds\nUSD,Chips ETF,2,90,Stocks\n"
    )
    expected = {"BND": 10, "CASH": 4, "SBIL": 3, "USD": 2}
    assert read_holdings(write(text), cash=1) == Holdings(expected, 1)


def test_tickers_that_resemble_a_header_or_a_frame_are_held(write):
    text = "Symbol,Description,Quantity\nEOS,Eaton fund,4\nBOS,Boston,1\ncash,,5\n"
    assert read_holdings(write(text)) == Holdings({"EOS": 4, "BOS": 1}, 5)
    with pytest.raises(InputError, match="line 2: OPEN has no number"):
        read_holdings(write(text.replace("EOS,Eaton fund,4", "OPEN,Stock,")))
    assert "line 9 holds no positions" in read_holdings(write(EXPORTS["vanguard"])).notes[0]


def test_a_missing_row_shows_in_the_total(write):
    found = read_holdings(write(EXPORTS["schwab"].replace("$8,340.00", "$9,340.00")))
    assert "add up to 8,340.00, but its total is 9,340.00" in found.notices[0].message


def test_a_file_of_trades_is_no_account(write):
    with pytest.raises(InputError, match="no rows of positions"):
        read_holdings(write("Symbol,Transaction Type,Shares\nBA,Buy,7\n"), cash=0)
    with pytest.raises(InputError, match="no rows of positions"):
        read_holdings(write(EXPORTS["interactive brokers statement"].replace("Open ", "Offene ")))
