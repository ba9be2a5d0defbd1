"""Dates and numbers."""

import numpy as np
import pandas as pd
import pytest

from meanrisk.common import InputError
from meanrisk.feeds import read_prices, read_table

WIDE = "Date,A,B\n2021-03-15,10.5,20\n2021-03-16,11,21\n"


def dates_of(write, texts, order=None):
    rows = "".join(f'"{text}",10.5\n' for text in texts)
    prices = read_prices(write("Date,A\n" + rows), date_order=order)
    return [str(date).removesuffix(" 00:00:00") for date in prices.index]


@pytest.mark.parametrize(
    "text",
    [
        *("2021-03-15", "2021/3/15", "2021.03.15", "20210315", "15/03/2021", "3/15/2021"),
        *("15.3.2021", "15-Mar-2021", "15MAR2021", "March 15th, 2021", "2021-Mar-15", "15032021"),
        *("Monday, March 15, 2021", "15. März 2021", "15 mars 2021", "15 de marzo de 2021"),
        *(
            "15 marca 2021",
            "15 марта 2021",
            "2021年3月15日",
            "2021년 3월 15일",
            "44270",
            "44270.67",
        ),
        *("1615766400", "1615766400000", "1615766400000000000", "2021-03-15T00:00:00+09:00"),
        *("2021-03-15 23:30:00-05:00", "3/15/2021 4:00:00 PM", "Mon Mar 15 00:00:00 EST 2021"),
        "Mon Mar 15 2021 00:00:00 GMT+0900 (Japan Standard Time)",
    ],
)
def test_date_spellings(write, text):
    assert dates_of(write, [text]) == ["2021-03-15"]


@pytest.mark.parametrize(
    "texts",
    [
        ["2020-02", "2020-03"],
        ["202002", "202003"],
        ["02/2020", "03/2020"],
        ["Feb 2020", "Mar 2020"],
        ["Feb-20", "Mar-20"],
        ["2020M02", "2020Q1"],
    ],
)
def test_months_are_dated_at_their_end(write, texts):
    assert dates_of(write, texts) == ["2020-02-29", "2020-03-31"]


@pytest.mark.parametrize("form", ["%-m/%-d/%y", "%-d/%-m/%y", "%m/%d/%Y", "%d-%m-%Y"])
@pytest.mark.parametrize(("frequency", "count"), [("MS", 13), ("MS", 300), ("QS", 9)])
@pytest.mark.parametrize("start", ["1985-01-01", "2001-01-01"])
def test_only_months_are_evenly_spaced(write, form, frequency, count, start):
    dates = pd.date_range(start, periods=count, freq=frequency)
    texts = [d.strftime(form.replace("%-m", str(d.month)).replace("%-d", "1")) for d in dates]
    assert dates_of(write, texts) == list(dates.strftime("%Y-%m-%d"))


def test_twelve_firsts_could_be_twelve_days(write):
    with pytest.raises(InputError, match="--date-order"):
        dates_of(write, [f"{month}/1/85" for month in range(1, 13)])


def test_ambiguous_dates_need_the_option(write):
    texts = ["03/04/2020", "03/05/2020"]
    with pytest.raises(InputError, match=r"line 2.*03 April 2020 or 04 March.*--date-order"):
        dates_of(write, texts)
    assert dates_of(write, texts, "dmy") == ["2020-04-03", "2020-05-03"]
    assert dates_of(write, texts, "mdy") == ["2020-03-04", "2020-03-05"]
    assert dates_of(write, [*texts, "03/13/2020"])[0] == "2020-03-04"
    assert dates_of(write, ["2020-03-04"], "dmy") == ["2020-03-04"]


@pytest.mark.parametrize("form", ["%d/%m/%y", "%m/%d/%y", "%y/%m/%d", "%d-%b-%y", "%y%m%d"])
@pytest.mark.parametrize("start", ["1999-12-01", "2011-01-03"])
def test_two_digit_years(write, form, start):
    dates = pd.bdate_range(start, periods=45)
    assert dates_of(write, dates.strftime(form)) == list(dates.strftime("%Y-%m-%d"))


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["2021-02-27", "2021-02-30"], "line 3: '2021-02-30' is not a valid date"),
        (["13/01/2021", "14/01/2021", "01/15/2021"], "line 4: '01/15/2021' is not a valid date"),
        (["2021-03-15", "tomorrow", "2021-03-17"], "line 3: 'tomorrow' is not a date"),
        (["2021-03-1x", "2021-03-16"], "line 2: '2021-03-1x' is not a date"),
        (["2021-03-15", "2021-03-1x"], "line 3: '2021-03-1x' is not a date"),
        (["2021-03-15", "", "2021-03-17"], "line 3: the date is missing"),
        (["2021-03-15", "2021-04"], "line 3: '2021-04' is not a whole date"),
        (["Mar 15", "Mar 16"], "have no year"),
    ],
)
def test_bad_dates_name_their_line(write, texts, message):
    with pytest.raises(InputError, match=message):
        dates_of(write, texts)


def test_tokyo_midnight_stays_on_its_day(write):
    local = pd.bdate_range("2021-02-01", periods=6, tz="Asia/Tokyo")
    frame = pd.DataFrame({"A": 10.5}, local)
    seconds = [int(moment.timestamp()) for moment in local]
    sources = [frame, write(frame.to_csv()), frame.tz_convert("UTC")]
    for source in [*sources, pd.DataFrame({"time": seconds, "A": 10.5})]:
        assert list(read_prices(source).index) == list(local.tz_localize(None))


def test_intraday_bars_keep_their_times(write):
    text = "Date,Time,Close\n2021-03-15,09:30,10.5\n2021-03-15,10:30,11\n"
    assert list(read_prices(write(text)).index.strftime("%d %H:%M")) == ["15 09:30", "15 10:30"]


@pytest.mark.parametrize(
    "text",
    [
        *("123456.5", "123,456.5", "123.456,5", "123 456,5", "123\xa0456.50", "123'456.5"),
        *("1,23,456.50", "$123,456.50", "123456,5 €", "R$ 123.456,50", "1.234565E+05", "+123456.5"),
    ],
)
def test_number_spellings(write, text):
    assert read_prices(write(f"Date;A\n2021-03-15;{text}\n")).iloc[0, 0] == 123456.5


@pytest.mark.parametrize(
    "gap", ["", "null", "#N/A", "-", ".", "NaN", "NA", "n/a", "#N/A N/A", "ND"]
)
def test_missing_values(write, gap):
    prices = read_prices(write(WIDE.replace("11", gap)))
    np.testing.assert_array_equal(prices, [[10.5, 20], [np.nan, 21]])


@pytest.mark.parametrize("cell", ["11x", "inf", "1e999", "1_1", "1.1.1", "1 1", '"11,5"'])
def test_a_bad_number_names_its_place(write, cell):
    with pytest.raises(InputError, match=r"line 3: .* under 'A' is not a number"):
        read_table(write(WIDE.replace("11", cell)))


def test_three_decimals_or_thousands(write):
    text = "Data;Último\n15.03.2021;100.923\n16.03.2021;{}\n"
    with pytest.raises(InputError, match=r"line 2: '100.923'.*ambiguous.*--decimal"):
        read_table(write(text.format("101.982")))
    assert read_prices(write(text.format("101.982")), decimal=",").iloc[0, 0] == 100_923
    assert read_prices(write(text.format("101.982")), decimal=".").iloc[0, 0] == 100.923
    assert read_prices(write(text.format("101.98"))).iloc[0, 0] == 100.923
    assert read_prices(write(text.format("101"))).iloc[0, 0] == 100.923
    assert read_prices(write("Datum;A\n15.03.2021;1.002\n16.03.2021;998\n")).iloc[0, 0] == 1002
    proof_elsewhere = "Data;Último;Var%\n15.03.2021;100.923;-1,04%\n"
    assert read_prices(write(proof_elsewhere)).iloc[0, 0] == 100_923
    plain = read_table(write("Date,A\n2021-03-15,1.234\n"))
    assert plain.close.iloc[0, 0] == 1.234
    assert "'.' taken as the decimal mark" in plain.notes[0]
