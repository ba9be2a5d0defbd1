import numpy as np
import pandas as pd
import pytest
from setups import table

import meanrisk
from meanrisk.common import InputError
from meanrisk.feeds import convert_prices, read_table

PRICES = table(A=[100, 100, 100, 100], B=[5000, 5000, 5000, 6000])
LONG = "date,ticker,close,currency\n" + "".join(
    f"2021-03-0{day},A,100,USD\n2021-03-0{day},B,50,EUR\n" for day in range(1, 5)
)


def rates(name, values):
    return table(**{name: values})


@pytest.mark.parametrize(
    ("name", "value"),
    [("EURUSD", 1.25), ("EURUSD=X", 1.25), ("EUR/USD", 1.25), ("DEXUSEU", 1.25), ("EUR=X", 0.8)],
)
def test_the_direction_comes_from_the_name(name, value):
    converted = convert_prices(PRICES[["A"]], "EUR", rates(name, [value] * 4), "USD")
    np.testing.assert_allclose(converted.close, 80)
    assert name in converted.notes[-1]


def test_the_ecbs_file_gives_cross_rates_as_of_each_date_and_pence_are_hundredths(tmp_path):
    file = tmp_path / "rates.csv"
    rows = ["Date,USD,JPY,CYP,GBP,", "2021-03-04,1.5,130,N/A,0.75,", "2021-03-01,1.2,129,N/A,0.8,"]
    file.write_text("\n".join(rows))
    close = convert_prices(PRICES, "usd", file, {"A": "USD", "b": "GBp"}).close
    np.testing.assert_allclose(close, [[100, 75], [100, 75], [100, 75], [100, 120]])


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"fx": rates("rate", [1.2] * 4)}, "direction of the exchange rate 'rate' is unknown"),
        ({"fx": rates("USD", [1.2] * 4)}, "direction"),
        ({"fx": rates("DEXJPUS", [110] * 4)}, "from USD to EUR; there are 'USDJPY'"),
        ({}, "Give --fx a file with EURUSD"),
        ({"quoted": "dollars"}, "'dollars' is no currency"),
        ({"quoted": "C=USD"}, "Unknown asset in --quoted"),
        ({"currency": "GBp"}, "give GBP"),
        ({"currency": None, "fx": rates("EURUSD", [1.2] * 4)}, "--fx needs --currency"),
        ({"quoted": None, "fx": rates("EURUSD", [1.2] * 4)}, "Give --quoted"),
    ],
)
def test_what_cannot_be_converted_is_refused(terms, message):
    with pytest.raises(InputError, match=message):
        meanrisk.backtest(PRICES, "A=100%", **{"currency": "EUR", "quoted": "USD", **terms})


def test_a_column_of_currencies_is_converted_or_warned_of(tmp_path):
    (file := tmp_path / "long.csv").write_text(LONG)
    assert "--currency" in meanrisk.backtest(file, "A=50%,B=50%").warnings()[0]
    assert meanrisk.backtest(file, "A=100%", assets="A").notices.empty
    fx = rates("EURUSD", [1, 1, 1, 1.25])
    result = meanrisk.backtest(file, "A=50%,B=50%", currency="EUR", fx=fx, cost=0, benchmark="A")
    assert result.notices.empty and result.wealth.iloc[-1].item() == pytest.approx(9_000)
    assert result.record.benchmark.iloc[-1] == pytest.approx(8_000)
    assert "-10.00% from exchange rates" in repr(result)


def test_rates_that_begin_late_or_end_early_are_told():
    prices = table(A=[100] * 30)
    converted = convert_prices(prices, "EUR", prices[3:6].set_axis(["EURUSD"], axis=1), "USD")
    assert converted.dates[0] == prices.index[3]
    assert {n.kind for n in converted.notices} == {"no exchange rate", "old exchange rate"}


def test_trade_takes_currencies_from_a_brokers_export(tmp_path):
    (file := tmp_path / "account.csv").write_text(
        "Symbol,Quantity,Value,Currency\nA,10,1000,USD\nB,10,600,GBP\nCash,,200,EUR\n"
    )
    fx = table(EURUSD=[1.25] * 4, EURGBP=[0.6] * 4)
    terms = {"currency": "EUR", "fx": fx, "holdings": file, "model": "A=50%,B=50%", "cost": 0}
    result = meanrisk.trade(PRICES, quoted="B=GBp", **terms)
    assert result.metrics["wealth"].tolist() == pytest.approx([2_000, 2_000])
    assert result.positions["shares_after"].tolist() == pytest.approx([12.5, 10])
    with pytest.raises(InputError, match="--quoted"):
        meanrisk.trade(PRICES, **terms)


def test_a_folder_skips_a_file_without_dates_and_files_read_alike_share_a_line(tmp_path):
    for name in "ABCDE":
        PRICES["A"].rename("Close").rename_axis("Date").to_csv(tmp_path / f"{name}X.csv")
    pd.Series(list("ABCDE"), name="ticker").to_csv(tmp_path / "tickers.csv", index=False)
    read = read_table(tmp_path)
    assert [note[:7] for note in read.notes] == ["5 files"] and read.close.shape == (4, 5)
    assert [notice.kind for notice in read.notices] == ["file skipped"]
