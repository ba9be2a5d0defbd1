"""Dated weights and deposits."""

import pandas as pd
import pytest

from meanrisk.common import InputError
from meanrisk.feeds import read_flows, read_weights

DATES = pd.to_datetime(["2022-01-14", "2022-06-15"])


@pytest.mark.parametrize(
    "text",
    [
        "Date,LOW,7203\n2022-01-14,60%,40%\n2022-06-15,,-50%",
        "Datum;LOW;7203\n15.06.2022;0;-0,5\n14.01.2022;0,6;0,4",
        "Date,LOW (%),7203 (%)\n2022-01-14,60,40\n2022-06-15,0,-50",
        "Date,LOW,7203,Cash,Total,Remark\n2022-01-14,.6,.4,0,1,start\n2022-06-15,0,-.5,1.5,1,",
        "date,ticker,weight,price\n2022-01-14,LOW,.6,9\n2022-01-14,7203,40%,9\n2022-06-15,7203,-.5,9",
    ],
)
def test_weights(write, text):
    weights = read_weights(write(text))
    assert weights.to_dict("list") == {"LOW": [0.6, 0], "7203": [0.4, -0.5]}
    assert list(weights.index) == list(DATES)
    pd.testing.assert_frame_equal(read_weights(weights), weights)


def test_weights_of_assets_named_like_other_columns():
    frame = pd.DataFrame({"COIN": [0, 0], "X": [1, 0], "CASH": [0.5, 0.5]}, DATES)
    assert read_weights(frame).to_dict("list") == frame.to_dict("list")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,A,B\n2022-01-14,60,40", "like 0.6 or 60%"),
        ("Date,A\n2022-01-14,.5\n2022-01-14,.6", "line 3: the weights are given twice"),
        ("Date,asset,weight\n2022-01-14,A,.5\n2022-01-14,A,.6", "line 3: the weight of A"),
        ("Date,A,B\n2022-01-14,.5,.5\n2022-01-17,,", "line 3: the date has no weights"),
        ("Date,A,cash\n2022-01-14,.5,.2", "do not add up to 100%"),
        ("Date,A,B\n2022-01-14,.5,half", "'half' under 'B'"),
        ("Date,A,A\n2022-01-14,.5,.2", "one column for each asset"),
    ],
)
def test_unusable_weights(write, text, message):
    with pytest.raises(InputError, match=message):
        read_weights(write(text))


@pytest.mark.parametrize(
    "text",
    [
        'Date,Amount,Balance\n2022-01-14,"$1,000.00",1\n2022-01-14,$500,2\n2022-06-15,($250.50),3',
        "Datum;Betrag\n15.06.2022;-250,50 €\n14.01.2022;1.500",
        "Date,Deposit,Withdrawal\n2022-01-14,1500,\n2022-06-15,,250.5",
        "Date,Type,Amount\n2022-01-14,Deposit,1500\n2022-06-15,Withdrawal,250.5",
        "2022-01-14,1500\n2022-06-15,-250.5",
    ],
)
def test_flows(write, text):
    flows = read_flows(write(text))
    assert flows.to_dict() == dict(zip(DATES, [1500, -250.5], strict=True))
    pd.testing.assert_series_equal(read_flows(flows), flows)


def test_a_round_thousand_is_no_fraction(write):
    assert read_flows(write('Date,Amount\n2022-01-14,"$1,000"')).tolist() == [1000]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Date,a,b\n2022-01-14,1,2", "Head that column"),
        ("Date,Amount\n2022-01-14,4%", "percentages"),
        ("Date,Amount\n2022-01-14,5\n2022-01-17,", "line 3: the amount is missing"),
        ("Date,Type,Amount\n2022-01-14,Dividend,5", "'Dividend' is neither"),
    ],
)
def test_unusable_flows(write, text, message):
    with pytest.raises(InputError, match=message):
        read_flows(write(text))
