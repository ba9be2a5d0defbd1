"""What people type before they have read anything."""

from pathlib import Path

import pytest
from markets import random_prices

import meanrisk
from meanrisk.backtests import Settings, Source
from meanrisk.common import InputError
from meanrisk.feeds import match_asset, read_holdings

PRICES = random_prices(0, 70, 2)


@pytest.mark.parametrize(
    ("word", "meant"),
    [
        ("quarterly", "quarter"),
        ("Monthly", "month"),
        ("annually", "year"),
        ("daily", 1),
        ("month end", "month-end"),
    ],
)
def test_calendars(word, meant):
    assert Settings(every=word).every == meant
    assert Source(bars="weekly").bars == "week"


def test_other_names_of_options_in_each_place(cli):
    PRICES.to_csv("p.csv")
    Path("c.toml").write_text('[run]\nrebalance = "weekly"\ncommission = "0.2%"')
    line = "backtest p.csv --lookback 5 --no-report"
    cli(f"{line} --model EW --rebalance weekly --fee 0.2% --out a")
    cli(f"{line} --models EW --config c.toml --out b")
    plain = meanrisk.backtest("p.csv", "EW", lookback=5, every="week", cost=0.002).wealth
    guessed = meanrisk.backtest("p.csv", model="EW", lookback=5, rebalance="week", fee=0.002).wealth
    assert all(plain.equals(one) for one in (guessed, *(meanrisk.load(f).wealth for f in "ab")))
    assert "twice" in cli(f"{line} --every 5 --rebalance 6")[2]


def test_a_ticker_finds_its_exchange_if_nothing_else_matches():
    assert match_asset("aaa", ["AAA.NS", "BBB.NS"]) == "AAA.NS"
    assert match_asset("AAA", ["AAA.NS", "AAA"]) == "AAA"
    assert match_asset("BRK", ["BRK.B"]) is match_asset("AAA.L", ["AAA.NS"]) is None
    with pytest.raises(InputError, match="could be any of"):
        match_asset("AAA", ["AAA.NS", "AAA.BO"])
    result = meanrisk.trade(PRICES.add_suffix(".NS"), {"A": 4, "cash": 0}, "EW", lookback=5)
    assert result.positions.loc["A.NS", "shares_before"] == 4
    assert "rightly taken: A as A.NS" in repr(result)


def test_a_label_is_spelt_out_unless_it_is_the_users_own():
    models = {"SP-MC-CA": "SP-MC-CA", "MINV": "EW"}
    text = repr(meanrisk.backtest(PRICES, models, lookback=60, days=2))
    assert "SP-MC-CA: single-period mean-CVaR that weighs its fees. CVaR is" in text
    assert "MINV: least" not in text


@pytest.mark.parametrize(
    "text",
    [
        "Product,Symbol/ISIN,Quantity,Closing,Local value,,Value in EUR\n"
        'CASH & CASH FUND & FTX CASH (EUR),,,,EUR,"7,50","7,50"\n'
        'ONE AG,DE0000000001,3,"12,50",EUR,"37,50","37,50"\n'
        'TWO INC,US0000000002,2,"11,00",USD,"22,00","20,00"\n',
        "Produkt,Symbol/ISIN,Anzahl,Schlusskurs,Wert,Wert in EUR\n"
        'CASH & CASH FUND (EUR),,,,EUR 7.50,"7,50"\n'
        'ONE AG,DE0000000001,3,"12,50",EUR 37.50,"37,50"\n'
        'TWO INC,US0000000002,2,"11,00",USD 22.00,"20,00"\n',
    ],
)
def test_degiro(text, tmp_path):
    (tmp_path / "d.csv").write_text(text)
    held = read_holdings(tmp_path / "d.csv")
    assert (held.shares, held.cash) == ({"DE0000000001": 3}, 7.5)
    assert (held.prices, len(held.left_alone)) == ({"DE0000000001": 12.5}, 1)
    with pytest.raises(InputError, match="name their prices by ISIN"):
        meanrisk.trade(PRICES, tmp_path / "d.csv", "EW", lookback=5)


@pytest.mark.parametrize("name", ["degiro", "fidelity_statement"])
def test_exports_as_people_save_them(shared, name):
    held = read_holdings(shared / "inputs" / f"{name}.csv")
    assert (list(held.shares.values()), held.cash) == ([60, 40], 2000)
    assert list(held.prices.values()) == [100, 50]
