"""Dates, numbers, encodings and containers."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from markets import random_prices

from meanrisk.common import InputError
from meanrisk.feeds import ReadOptions, read_holdings, read_prices, read_table
from meanrisk.feeds.files import formats as files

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


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        *((name, "Date;Société;Zürich") for name in ("utf-8", "utf-8-sig", "utf-16", "utf-32")),
        *((name, "Date;Société;Zürich") for name in ("utf-16-le", "utf-16-be", "cp1252")),
        ("cp1251", "Дата;Газпром;Сбербанк"),
        ("cp932", "日付;トヨタ;ソニー"),
        ("gb18030", "日期;贵州茅台;招商银行"),
    ],
)
def test_encodings(write, encoding, header):
    prices = read_prices(write(f"{header}\r\n2021-03-15;10,5;20\r\n", encoding=encoding))
    assert prices.to_dict("list") == dict(zip(header.split(";")[1:], [[10.5], [20]], strict=True))


def test_an_inferred_encoding_is_said_and_can_be_overridden(write):
    path = write("Date,Żywiec\n2021-03-15,10.5\n", encoding="cp1250")
    assert "--encoding" in read_table(path).notes[0]
    assert list(read_prices(path, encoding="cp1250")) == ["Żywiec"]
    with pytest.raises(InputError, match="not utf-8 text"):
        read_prices(path, encoding="utf-8")
    mixed = "Date,Société,".encode() + "Zürich\n2021-03-15,1,2".encode("cp1252")
    assert list(read_prices(write(mixed))) == ["Société", "Zürich"]


def test_a_guessed_encoding_is_never_silent(write):
    name = "トヨタ自動車"
    prices = read_table(write(f"Date,{name}\n2021-03-15,10.5\n", encoding="cp932"))
    assert [notice.kind for notice in prices.notices] == ["guessed encoding"]
    path = write(f"asset,shares\n{name},5\ncash,0\n", encoding="cp932")
    with pytest.raises(InputError, match="--encoding"):
        read_holdings(path)
    assert read_holdings(path, ReadOptions(encoding="cp932")).shares == {name: 5}


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("resaved") / "prices.csv"


@given(
    seed=st.integers(0, 99),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    form=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%b %d, %Y", "%Y%m%d"]),
    title=st.sampled_from(["", "Prices, daily; 2021-03-15\n\n"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    step=st.sampled_from([1, -1]),
)
def test_any_resaving_gives_the_same_prices(
    scratch, seed, separator, decimal, form, title, newline, step
):
    prices = random_prices(seed, 30, 3)
    prices.iloc[: seed % 7, 1] = np.nan
    text = prices[::step].to_csv(sep=separator, decimal=decimal, date_format=form)
    scratch.write_bytes((title + text).replace("\n", newline).encode())
    found = read_prices(scratch)
    np.testing.assert_array_equal(found, prices)
    assert (list(found.index), list(found)) == (list(prices.index), list(prices))


@given(at=st.integers(0, len(WIDE)), junk=st.binary(max_size=3), cut=st.integers(0, 12))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(scratch, at, junk, cut):
    scratch.write_bytes(WIDE.encode()[:at] + junk + WIDE.encode()[at + cut :])
    try:
        close = read_table(scratch).close
    except InputError as error:
        assert "prices.csv" in str(error)
    else:
        assert not (close <= 0).any(axis=None)


def zipped(*contents):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.csv", content)
    return buffer.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_compressed_files_and_their_limit(write, monkeypatch, pack):
    path = write(pack(("Date,Close\n" + "2021-03-15,10.5\n" * 500).encode()), "IBE.MC.csv.gz")
    assert read_prices(path).to_dict("list") == {"IBE.MC": [10.5]}
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 1000)
    with pytest.raises(InputError, match="over the limit"):
        read_table(path)


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Made on", datetime(2021, 3, 17)])
    for title in ("Daily", "Other"):
        sheet = book.create_sheet(title)
        for row in (["Closing prices"], [], [None, "Date", 7203, "NA"]):
            sheet.append(row)
        for day in range(1, 13):
            sheet.append([None, datetime(2021, 3, day), 1.234, "#N/A" if day == 1 else "2,5"])
    book.save(tmp_path / "two.xlsx")
    with pytest.raises(InputError, match=r"'Daily', 'Other'.*--sheet"):
        read_table(tmp_path / "two.xlsx")
    with pytest.raises(InputError, match="Did you mean 'Daily'"):
        read_prices(tmp_path / "two.xlsx", sheet="Dayly")
    chosen = read_prices(tmp_path / "two.xlsx", sheet="daily")
    assert chosen.loc["2021-03-02"].to_dict() == {"7203": 1.234, "NA": 2.5}
    del book["Other"]
    book.save(tmp_path / "one.xlsx")
    pd.testing.assert_frame_equal(read_prices(tmp_path / "one.xlsx"), chosen)


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_two_levels_in_binary_files(tmp_path, suffix):
    prices = random_prices(rows=5, assets=2)
    frame = pd.concat({"Open": prices * 0.99, "Close": prices}, axis=1)
    path = tmp_path / f"prices.{suffix}"
    frame.to_excel(path) if suffix == "xlsx" else frame.to_parquet(path)
    table = read_table(path)
    np.testing.assert_allclose(table.close[["A", "B"]], prices, rtol=1e-14)
    np.testing.assert_allclose(table.open, prices * 0.99, rtol=1e-14)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("Date,A\n", "no column of dates"),
        ("A,B\n43000.5,2\n43001.5,3\n", "no column of dates"),
        ("Date\n2021-03-15\n", "no numbers"),
        ("2021-03-15,1,2\n2021-03-16,1,2\n", "no header"),
        ("Date,A,B\n2021-03-15,1,234.5,20\n", "line 2: the row has more cells"),
        ('Date,A\n2021-03-15,"1\n' + "2021-03-16,2\n" * 20, "line 2: a quotation mark"),
        (WIDE + "Date,B,A\n2021-03-17,22,12\n", "line 4: a second table"),
        ("Date,A,Datum B,B\n2021-03-15,1,2021-03-16,2\n", "second column of dates"),
        ("Date,A,B\n2021-03-15,1,2.5 pts\n", "'2.5 pts' under 'B' is not a number"),
        ("Date,Close,Adj Close\n2021-03-15,5,4.2x\n", "'4.2x' under 'Adj Close'"),
        ("Date,Close,Close.1\n2021-03-15,5,4\n", "several different columns called 'Close'"),
        (WIDE + "nan,12,22\n", "line 4: 'nan' is not a date"),
        ("<!DOCTYPE html><html>Log in</html>", "web page"),
        ('{"Note": "limit reached"}', "JSON"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "as CSV"),
        (b"PAR1 cut short", "damaged"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", "damaged"),
        (gzip.compress(WIDE.encode(), mtime=0)[:-9], "damaged"),
        (zipped(WIDE, WIDE), "Unpack it"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 35 else "",
)
def test_unusable_files(write, content, message):
    with pytest.raises(InputError, match=message):
        read_table(write(content))


def test_short_rows_and_skipped_lines_are_reported(write):
    table = read_table(write("Prices\n" + WIDE + "2021-03-17,12\nSource: me\n"))
    assert "skipped line 1, 6" in table.notes[0]
    assert [(n.kind, "line 5" in n.message) for n in table.notices] == [("short rows", True)]


@pytest.mark.parametrize("option", ["date_order", "decimal", "encoding"])
def test_bad_options(option):
    with pytest.raises(InputError, match=option.replace("_", "-")):
        ReadOptions(**{option: "nonsense"})
