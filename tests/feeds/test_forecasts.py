"""A user's forecasts."""

import numpy as np
import pandas as pd
import pytest

from meanrisk.common import InputError
from meanrisk.feeds import (
    read_forecasts,
)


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
