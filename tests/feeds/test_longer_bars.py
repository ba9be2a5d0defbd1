import numpy as np
import pandas as pd
import pytest
from markets import random_prices

import meanrisk
from meanrisk.common import InputError
from meanrisk.feeds import PriceTable, resample_prices

PRICES = random_prices(0, 400, 3)


@pytest.mark.parametrize(("bars", "code", "year"), [("week", "W", 52), ("month", "M", 12)])
def test_a_run_is_that_of_the_last_prices_of_each_period(bars, code, year):
    last = PRICES.groupby(PRICES.index.to_period(code)).tail(1)
    terms = {"lookback": 8, "risk_free": "3%", "benchmark": "C", "workers": 1}
    ours = meanrisk.backtest(PRICES, ["MINV"], bars=bars, **terms)
    theirs = meanrisk.backtest(last, ["MINV"], **terms)
    pd.testing.assert_frame_equal(ours.metrics, theirs.metrics)
    assert ours.record.bars_per_year == year


def test_a_halted_asset_has_no_price_but_a_closed_or_ended_one_keeps_its_last():
    close = PRICES[:"2015-03"].copy()
    close.loc["2015-02-10":"2015-03-05", "A"] = close.loc["2015-02-27", "B"] = np.nan
    close.loc["2015-02-10":, "C"] = np.nan
    longer = resample_prices(PriceTable(close, close / 2, volume=1 / close), "month")
    expected = [np.nan, close.at["2015-02-26", "B"], close.at["2015-02-09", "C"]]
    np.testing.assert_array_equal(longer.close.loc["2015-02-27"], expected)
    np.testing.assert_allclose(longer.open.iloc[0], close.iloc[0] / 2)
    np.testing.assert_allclose((longer.volume * longer.close).iloc[0], 20)


def test_bars_cannot_be_made_shorter():
    with pytest.raises(InputError, match="at least that frequent"):
        resample_prices(resample_prices(PRICES, "month"), "week")
