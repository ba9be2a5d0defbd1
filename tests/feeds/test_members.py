import pandas as pd
import pytest

from meanrisk.common import InputError
from meanrisk.feeds import read_members

DAYS = pd.to_datetime(["2019-12-31", "2020-01-01", "2020-03-15", "2020-03-16", "2024-01-01"])
FLAGS = [[0, 0, 0], [1, 1, 0], [1, 1, 0], [1, 0, 1], [1, 0, 1]]
FILES = [
    "ticker,start,end\nA,2020-01-01,\nB,2020-01-01,2020-03-15\nC,2020-03-16,\n",
    "ticker,start_date,end_date\nA,2020-01-01,\nB,2020-01-01,2020-03-16\nC,2020-03-16,\n",
    "Name;Symbol;From;To\nx;A;01.01.2020;\ny;B;01.01.2020;15.03.2020\nz;C;16.03.2020;present\n",
    "A,20200101,\nB,20200101,20200315\nC,20200316,\n",
    'date,tickers\n2020-01-01,"A,B"\n2020-03-16,"A,C"\n',
    "date,tickers\n2020-03-16,A C\n2020-01-01,A B\n",
    "date,ticker,weight\n1/1/2020,A,.5\n1/1/2020,B,.5\n3/16/2020,A,.6\n3/16/2020,C,.4\n",
    "Date,A,B,C\n2020-01-01,1,1,0\n2020-02-01,1,1,\n2020-03-16,1,0,1\n",
    ",A,B,C\n2020-01-01,True,True,False\n2020-03-16,True,False,True\n",
]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", FILES)
def test_every_layout_gives_the_same_members(tmp_path, text, encoding):
    (file := tmp_path / "members.csv").write_text(text, encoding=encoding)
    assert read_members(file).flags(DAYS, list("ABC")).tolist() == FLAGS


def test_frames_of_flags_and_of_lists():
    for frame in (
        pd.DataFrame(FLAGS, DAYS, list("ABC")),
        pd.Series([["A", "B"], ["A", "C"]], DAYS[[1, 3]]),
    ):
        assert read_members(frame).flags(DAYS, list("ABC")).tolist() == FLAGS


def test_tickers_that_sound_like_headers_are_flags():
    frame = pd.DataFrame(FLAGS, DAYS, ["START", "ENDP", "FROM"])
    assert read_members(frame).flags(DAYS, frame.columns).tolist() == FLAGS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ticker\nA\nB\n", "ticker, start and end"),
        ("ticker,start,end\n", "empty"),
        ("ticker,start,end\nA,2020-01-01,2019-01-01\n", "'A' leaves the members before it joins"),
        ("ticker,start,end\nA,2020-01-01,\nB,soon,\n", "line 3"),
        ("date,A,B\n2020-01-01,1,1\n2020-02-01,1,2\n", "one is '2'"),
    ],
)
def test_a_faulty_list_is_refused(tmp_path, text, message):
    (file := tmp_path / "members.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_members(file)


def test_the_real_index_has_about_500_members_on_every_day(shared):
    members = read_members(shared / "market" / "sp500_members.csv")
    counts = members.flags(pd.date_range("2013", "2018"), members.spells["asset"].unique()).sum(1)
    assert 495 <= counts.min() <= counts.max() <= 508
