"""Matching a user's names to assets."""

import pytest

from meanrisk.common import InputError
from meanrisk.feeds import match_asset, match_assets, read_table


@pytest.mark.parametrize(
    ("name", "asset"),
    [
        ("ba", "BA"),
        *((name, "BRK-B") for name in ("BRK.B", "brk/b", "BRK B", "BRKB")),
        ("AAPL", "Download Data - STOCK_US_XNAS_AAPL"),
        ("aapl", "Download Data - STOCK_US_XNAS_AAPL (1)"),
        ("MSFT", "daily_adjusted_MSFT"),
        ("DE", "daily_adjusted_DE"),
        ("PETR4", "PETR4 Dados Histo\u0301ricos"),
        ("BRK.B", "brk-b_us_d"),
        ("AAPL", "AAPL.US"),
        ("SPY", "BATS_SPY, 1D"),
        ("IBE.MC", "IBE.MC_2020-01-01_2024-12-31_prices"),
        ("7203", "7203 Historical Data"),
    ],
)
def test_a_name_finds_its_asset(name, asset):
    assert match_asset(name, ["GS", asset]) == match_asset(asset, ["GS", asset]) == asset


@pytest.mark.parametrize(
    ("name", "asset"),
    [
        ("BAL", "BA.L"),
        ("BRK", "BRK-B"),
        ("GOLD", "Gold price"),
        ("T", "T. Rowe Price"),
        ("SPY", "SPY_hedged"),
        ("US", "Download Data - STOCK_US_XNAS_AAPL"),
        ("A", "daily_adjusted_AA"),
    ],
)
def test_a_likeness_is_no_match(name, asset):
    assert match_asset(name, [asset]) is None


def test_the_closer_match_wins_and_a_tie_is_refused():
    assert match_assets(["ba", "BA"], ["BA", "ba", "BA_daily"]) == ["ba", "BA"]
    with pytest.raises(InputError, match="'BA_daily', 'BA_weekly'"):
        match_asset("BA", ["BA_daily", "BA_weekly"])
    with pytest.raises(InputError, match="as 'BRK/B' and 'BRKB'"):
        match_assets(["BRK/B", "BRKB"], ["BRK-B"])


def test_an_asset_keeps_the_name_of_its_file(write):
    table = read_table(write("Date,Close\n2021-03-15,5\n", "daily_adjusted_MSFT.csv"))
    assert list(table.select("MSFT").close) == ["daily_adjusted_MSFT"]
