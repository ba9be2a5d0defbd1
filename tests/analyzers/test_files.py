import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from meanrisk.analyzers import safe_file_name, write_csv
from meanrisk.common import InputError


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("R-SP-MC", "R-SP-MC"),
        ("../x", "x"),
        ("<b>x", "b_x"),
        ("=1+1", "1_1"),
        ("..", "unnamed"),
        ("nul", "_nul"),
        ("日本", "日本"),
    ],
)
def test_file_names(text, name):
    assert safe_file_name(text) == name


@given(st.lists(st.sampled_from(["a", "A", "a/", "a-2", "é" * 300]) | st.text(), max_size=8))
def test_names_stay_distinct_short_and_in_their_folder(texts):
    names = []
    for text in texts:
        names.append(safe_file_name(text, names))
    assert len({name.casefold() for name in names}) == len(texts)
    assert all(0 < len(name.encode()) < 70 and not set(name) & set('/\\:*?"<>|') for name in names)


def test_text_stays_text_and_numbers_stay_exact(tmp_path):
    frame = pd.DataFrame(
        {"=1+1": [-0.1 - 0.2, np.nan], "mixed": ["@x\r=2", -3], "é": pd.Categorical(["-A", "NA"])},
        index=pd.Index(["+a", 'b"\r\n'], name="label"),
    )
    write_csv(frame, tmp_path / "t.csv")
    with open(tmp_path / "t.csv", newline="", encoding="utf-8") as file:
        assert list(csv.reader(file)) == [
            ["label", "'=1+1", "mixed", "é"],
            ["'+a", "-0.30000000000000004", "'@x\r=2", "'-A"],
            ['b"\r\n', "", "-3", "NA"],
        ]


def test_dates_are_written_and_row_numbers_are_not(tmp_path):
    frame = pd.DataFrame({"Date": pd.to_datetime(["2020-01-02"]), "A": [1.5]})
    for table in (frame, frame.set_index("Date")):
        write_csv(table, tmp_path / "t.csv")
        assert (tmp_path / "t.csv").read_bytes() == b"Date,A\n2020-01-02,1.5\n"


def test_blocks_read_back_exactly(tmp_path, monkeypatch):
    monkeypatch.setattr("meanrisk.analyzers.files._CELLS_AT_ONCE", 40)
    random = np.random.default_rng(0)
    values = random.normal(size=(50, 3)) * 10.0 ** random.integers(-30, 30, (50, 3))
    values[random.random((50, 3)) < 0.3] = 0
    values[:3, 0] = np.nan, np.inf, -np.inf
    frame = pd.DataFrame(values, columns=list("abc")).assign(
        whole=np.arange(50.0), count=np.arange(50), name=["x,y", None] * 25, flag=[True, False] * 25
    )
    exact = dict.fromkeys("abc", lambda text: float(text or "nan"))
    for table in (frame, frame[["a"]]):
        write_csv(table, tmp_path / "t.csv")
        back = pd.read_csv(tmp_path / "t.csv", converters=exact)
        pd.testing.assert_frame_equal(back, table.fillna(np.nan), check_exact=True)


def test_a_failed_write_leaves_nothing(tmp_path):
    (tmp_path / "folder").mkdir()
    with pytest.raises(InputError, match="Cannot write"):
        write_csv(pd.DataFrame({"A": [1]}), tmp_path / "folder")
    assert [path.name for path in tmp_path.rglob("*")] == ["folder"]
