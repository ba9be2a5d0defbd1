"""Encodings, containers and damaged files."""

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


@pytest.mark.parametrize("option", ["date_order", "decimal", "encoding", "returns", "dividends"])
def test_bad_options(option):
    with pytest.raises(InputError, match=option.replace("_", "-")):
        ReadOptions(**{option: "nonsense"})
