"""Sources, checks and the table itself."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from markets import random_prices, random_returns

from meanrisk.common import InputError, MeanRiskWarning
from meanrisk.common.sizes import MAX_ASSETS, MAX_FILE_BYTES
from meanrisk.feeds import read_prices, read_table, sample, sample_market, simulate_prices
from meanrisk.feeds.series.near_dates import merge_near_dates

ODD_NAMES = ["<b>x", "a$_$b", "=1+1", "../x", "NA", "7203", "0700", "nan"]


def kinds(table):
    return [notice.kind for notice in table.notices]


def test_a_frame_comes_out_in_one_shape_and_is_not_shared():
    prices = random_prices(rows=6, assets=2).set_axis([7203, "B"], axis=1)
    prices.iloc[2] = np.nan
    before = prices.copy()
    close = read_table(prices[::-1]).close
    assert (close.index.name, str(close.index.dtype)) == ("Date", "datetime64[ns]")
    assert list(close) == ["7203", "B"]
    np.testing.assert_array_equal(close, prices.dropna())
    close.iloc[0, 0] = 1.0
    pd.testing.assert_frame_equal(prices, before)


@pytest.mark.parametrize(
    "reshape",
    [
        lambda p: p.reset_index(),
        lambda p: p.astype("Float64"),
        lambda p: p.astype(str),
        lambda p: p.set_axis(p.index.date),
        lambda p: p.set_axis(p.index.strftime("%Y%m%d").astype(int).rename(None)),
        lambda p: p.to_period("D"),
        lambda p: p.stack(),
        lambda p: p.stack().swaplevel().rename("close").to_frame(),
        lambda p: p.reset_index().melt("Date"),
        lambda p: pd.concat({"Close": 2 * p, "Adj Close": p}, axis=1),
        lambda p: pd.concat({"Close": p, "Volume": 0 * p}, axis=1).swaplevel(axis=1),
        lambda p: pd.concat({"Close": p}, axis=1).reset_index(),
        lambda p: {name: pd.DataFrame({"Close": p[name], "Volume": 1}) for name in p},
        lambda p: {name: p[name].rename("anything") for name in p},
        lambda p: [p["A"], read_table(p[["B"]])],
        lambda p: [p[:4], p[3:]],
    ],
)
def test_frames_of_any_shape(reshape):
    prices = random_prices(rows=6, assets=2)
    table = read_table(reshape(prices))
    pd.testing.assert_frame_equal(table.close, read_table(prices).close, rtol=1e-14)
    assert table.notices == ()


@pytest.mark.parametrize(
    "names",
    [
        ["AAPL", "LOW", "OPEN", "PRICE"],
        ["aapl", "low", "open", "price"],
        ["LOW", "OPEN", "PRICE"],
        ["OPEN", "PRICE"],
        ["LOW", "OPEN", "HIGH", "LAST"],
        ["O", "H", "L", "C", "V", "T"],
        ["DAY", "TIME", "NAME", "VOL", "ID", "X"],
        ["AAPL", "CLOSE"],
        ["LOW"],
        ["S&P 500", "S&P 500 Value"],
        ["Gold price", "T. Rowe Price", "Low Vol"],
        ["COIN", "FUND", "MAX", "MIN", "NAV"],
        ODD_NAMES,
    ],
    ids=" ".join,
)
def test_tickers_stay_tickers(write, names):
    prices = random_prices(rows=120, assets=len(names)).set_axis(names, axis=1)
    long = prices.reset_index().melt("Date", var_name="ticker")
    titled = "Closing prices,in dollars\n" + prices.to_csv()
    for source in (prices, write(titled), write(long.to_csv(index=False), "long.csv")):
        close = read_table(source).close
        assert list(close) == names
        np.testing.assert_array_equal(close, prices)


def test_a_folder_aligns_by_date(write):
    write("Date,Open,Close,Adj Close\n2021-03-15,100,100,50\n2021-03-17,102,104,52\n", "d/NA.csv")
    write("Date;Close\n16.03.2021;7,5\n", "d/7203.txt")
    write("Notes", "d/README.txt")
    table = read_table(write("", "d/.hidden.csv").parent)
    assert list(table.close) == ["7203", "NA"]
    np.testing.assert_array_equal(table.close, [[np.nan, 50], [7.5, np.nan], [np.nan, 52]])
    np.testing.assert_array_equal(table.open, [[np.nan, 50], [np.nan, np.nan], [np.nan, 51]])
    assert "ignored 'README.txt'" in table.notes[0]
    assert "7203.txt: 7203 from column 'Close'; dates day-month-year" in table.notes[1]
    assert "'Adj Close'" in table.notes[2]


def test_choosing_the_column(write):
    path = write("Date,Open,Close,Adj Close\n2021-03-15,99,100,50\n")
    assert read_prices(path, column="close").iloc[0, 0] == 100
    with pytest.raises(InputError, match="Did you mean 'Close'"):
        read_prices(path, column="Clsoe")
    unknown = write("date,ticker,bid,ask\n2021-03-15,A,9,10\n")
    with pytest.raises(InputError, match="--price-column"):
        read_table(unknown)
    assert read_prices(unknown, column="ask").to_dict("list") == {"A": [10]}


def test_one_asset_in_an_unknown_language_is_not_four_assets(write):
    close = random_prices(rows=30, assets=1)["A"]
    opens = close.shift().bfill()
    high, low = np.maximum(opens, close) * 1.002, np.minimum(opens, close) * 0.998
    frame = pd.DataFrame({"Nyitó": opens, "Felső": high, "Alsó": low, "Záró": close})
    with pytest.raises(InputError, match="--price-column"):
        read_table(write(frame.to_csv()))
    np.testing.assert_array_equal(read_prices(write(frame.to_csv()), column="Záró")["Záró"], close)


def test_opens_that_cannot_be_trusted_are_unknown(write):
    assert read_table(write("Date,Open,Adj Close\n2021-03-15,100,50\n")).open is None
    table = read_table(write("Date,Open,Close\n2021-03-15,0,50\n2021-03-16,51,52\n"))
    np.testing.assert_array_equal(table.open["X"], [np.nan, 51])
    assert kinds(table) == ["unknown opens"]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2021-03-15,10,21", "B has two different values on 2021-03-15: 20 and 21"),
        ("2021-03-16,10,0", "B has the price 0 on 2021-03-16"),
        ("2021-03-16,10,-30", "B has the price -30 on 2021-03-16"),
        ("2021-03-16,10,(30.5)", "B has the price -30.5 on 2021-03-16"),
    ],
)
def test_impossible_prices_name_asset_and_date(write, row, message):
    with pytest.raises(InputError, match=message):
        read_table(write(f"Date,A,B\n2021-03-15,10,20\n{row}\n"))


def test_repeats_must_agree():
    prices = random_prices(rows=6, assets=1)
    assert len(read_prices(pd.concat([prices, prices]))) == 6
    with pytest.raises(InputError, match="A has two different values on 2015-01-05"):
        read_table([prices, 2 * prices])
    assert kinds(read_table([prices[:3], prices[3:]])) == ["joined prices"]
    assert kinds(read_table([prices, prices.rename(columns=str.lower)])) == ["similar names"]


def test_returns_are_not_prices(write):
    returns = random_returns()
    for source in (returns, 100 * returns, returns.to_period("D")):
        with pytest.warns(MeanRiskWarning, match="look like returns"):
            read_prices(source)
    with pytest.raises(InputError, match="percentage"):
        read_table(write("Date,A\n2021-03-15,0.5%\n"))
    assert set(kinds(read_table(1 + returns))) == {"suspected returns"}
    assert kinds(read_table((1 + returns).cumprod())) == []


@pytest.mark.parametrize("factor", [1 / 2, 1 / 7, 10])
def test_an_unadjusted_split_is_noticed(factor):
    prices = random_prices(rows=20, assets=2)
    prices.loc["2015-01-14":, "B"] *= factor
    with pytest.warns(MeanRiskWarning, match="2015-01-14 suspected split: B moves"):
        read_prices(prices)
    table = read_table(prices)
    assert (kinds(table.select(["A"])), kinds(table.select(["B"]))) == ([], ["suspected split"])


def test_volumes_survive_joining_selection_and_near_dates(write):
    write("Date,Close,Adj Close,Volume\n2021-01-29,100,50,1050\n2021-02-26,80,80,7\n", "d/A.csv")
    write('Date,Price,Vol.\n2021-01-31,9.5,1.2M\n2021-02-28,9.6,"1,050"\n', "d/B.csv")
    folder = write("Date,Close,Volume\n2021-01-31,5.5,0\n2021-02-28,6,0\n", "d/C.csv").parent
    table = merge_near_dates(read_table([read_table(folder), {"D": folder / "C.csv"}]))
    assert table.select(["b", "A"]).volume.to_dict("list") == {"B": [1.2e6, 1050], "A": [2100, 7]}
    assert table.select(["C", "D"]).volume is None


def test_volumes_in_money_or_in_no_known_spelling(write):
    money = read_table(write("snapped_at,price,total_volume\n2021-03-15,50.5,101\n"))
    assert money.volume.iloc[0, 0] == 2
    odd = read_table(write("Date,Close,Volume\n2021-03-15,50.5,3 lots\n2021-03-16,51,4\n"))
    assert odd.volume is None and "volumes left out" in odd.notes[0]


def test_select():
    prices = random_prices(rows=6, assets=4)
    prices.iloc[:2, 1:3] = np.nan
    prices["D"] = np.nan
    table = pickle.loads(pickle.dumps(read_table(prices)))
    assert kinds(table) == ["empty asset"]
    chosen = table.select(["C", "B"])
    np.testing.assert_array_equal(chosen.close, prices[["C", "B"]][2:])
    assert chosen.notices == ()
    cases = {
        "Did you mean 'A'": ["AA"],
        "D has no price": ["D"],
        "twice": ["A", "A"],
        "No asset": [],
    }
    for message, names in cases.items():
        with pytest.raises(InputError, match=message):
            table.select(names)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("no-such-file.csv", "No such file: no-such-file.csv"),
        ("", "empty"),
        ([], "No prices"),
        (np.ones((3, 2)), "ndarray"),
        (pd.DataFrame(), "empty"),
        (pd.DataFrame({"A": [44270.5, 44271.5]}), "no dates"),
        (pd.DataFrame({"A": 1.0}, pd.DatetimeIndex(["2021-03-15", None])), "row 2"),
        (random_prices(rows=3) * np.inf, "not a number"),
        (random_prices(rows=3) * np.nan, "no numbers"),
        ({"A": random_prices(rows=3)}, "hold 4 assets"),
    ],
)
def test_unusable_sources(source, message):
    with pytest.raises(InputError, match=message):
        read_table(source)


def test_limits(write, tmp_path):
    with pytest.raises(InputError, match="holds no CSV"):
        read_table(tmp_path)
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match=r"500,000,001 bytes in .* over the limit"):
        read_table(tmp_path / "huge.csv")
    prices = random_prices(rows=2, assets=MAX_ASSETS + 1)
    assert read_prices(prices.iloc[:, 1:]).shape == (2, MAX_ASSETS)
    for source in (prices, write(prices.to_csv()), prices.stack()):
        with pytest.raises(InputError, match=r"2,001 assets.* over the limit"):
            read_table(source)


def test_simulated_market(monkeypatch):
    prices = simulate_prices(assets=3, bars=5000, seed=1)
    pd.testing.assert_frame_equal(prices, simulate_prices(3, 5000, 1))
    assert not prices.equals(simulate_prices(3, 5000, 2))
    assert (np.log(prices).diff().std() * 252**0.5).between(0.12, 0.35).all()
    with pytest.raises(InputError, match="1 asset"):
        simulate_prices(assets=0)
    monkeypatch.setattr(sample, "find_spec", lambda name: None)
    table, benchmark = sample_market(seed=3)
    pd.testing.assert_frame_equal(table.close, read_prices(simulate_prices(seed=3)))
    assert table.notes[0].startswith("Simulated") and benchmark is None


def test_real_sample_market():
    datasets = pytest.importorskip("skfolio.datasets")
    table, benchmark = sample_market()
    np.testing.assert_array_equal(table.close, datasets.load_sp500_dataset())
    pd.testing.assert_frame_equal(table.close, read_table(table.close).close, check_freq=False)
    assert table.notes[0].startswith("Real") and benchmark.index.equals(table.close.index)


def test_reading_imports_neither_backtrader_nor_yfinance(write):
    code = (
        "import sys; from meanrisk.feeds import read_prices; read_prices(sys.argv[1]);"
        "print(sorted({'backtrader', 'yfinance', 'matplotlib'} & set(sys.modules)))"
    )
    command = [sys.executable, "-c", code, write("Date,A\n2021-03-15,1\n")]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "[]\n"
