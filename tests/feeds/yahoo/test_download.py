"""Downloads, through yfinance's own parser, from a session that stands in for Yahoo."""

import json
import shutil
from functools import partial
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pandas as pd
import pytest
import requests
import yfinance
from yfinance.data import YfData

import meanrisk
from meanrisk.backtests.setup import conversion, data
from meanrisk.common import DownloadError, InputError
from meanrisk.feeds import download_prices, download_rates
from meanrisk.feeds.yahoo import cache
from meanrisk.feeds.yahoo import client as yahoo


class StandIn(requests.Session):
    """Answers from memory and opens no connection. Bar n of any ticker closes at 100 + n."""

    def __init__(self):
        super().__init__()
        self.zone = "America/New_York"
        self.now = pd.Timestamp("2021-03-12 20:00")
        self.scale = 1.0  # A split re-bases all prices,
        self.adjustment = 0.5  # and a dividend only the adjusted ones.
        self.faults = {}
        self.currencies = {}
        self.offline = False
        self.asked = []

    def stamp(self, moment):
        return int(moment.tz_localize(self.zone).timestamp())

    def request(self, method, url, params=None, **_):
        if self.offline:
            raise requests.ConnectionError("no route")
        status, body = 200, '{"quoteResponse": {"result": []}}' if "/quote" in url else "crumb"
        if "/chart/" in url:
            ticker = unquote(urlsplit(url).path.split("/chart/")[1])
            self.asked.append(ticker)
            status, body = self.chart(self.faults.get(ticker))
            body = body.replace("USD", self.currencies.get(ticker, "USD"))
        response = requests.Response()
        response.status_code, response._content, response.url = status, body.encode(), url
        return response

    def chart(self, fault):
        if fault == "limited":
            return 429, "Too Many Requests"
        if fault == 503:
            return 503, "<html>Service Unavailable</html>"
        if fault == 500:
            error = {"code": "Internal Server Error", "description": "Internal Server Error"}
            return 500, json.dumps({"chart": {"result": None, "error": error}})
        if fault == 401:
            error = {"code": "Unauthorized", "description": "Invalid Crumb"}
            return 401, json.dumps({"finance": {"result": None, "error": error}})
        if fault == "unknown":
            error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
            return 404, json.dumps({"chart": {"result": None, "error": error}})
        days = pd.bdate_range("2021-01-04", self.now)
        close = [(100.0 + number) * self.scale for number in range(len(days))]
        rows = {"ends early": slice(20), "delisted": slice(20), "begins late": slice(20, None)}
        days, close = days[rows.get(fault, slice(None))], close[rows.get(fault, slice(None))]
        if fault == "last is null":
            close[-1] = None
        quote = dict.fromkeys(("high", "low", "close"), close) | {"volume": [9] * len(days)}
        quote["open"] = [value and value - self.scale for value in close]
        adjusted = [{"adjclose": [value and value * self.adjustment for value in close]}]
        result = {
            "meta": self.meta(days[-1] if fault == "delisted" else self.now),
            "timestamp": [self.stamp(day + pd.Timedelta("9h")) for day in days],
            "indicators": {"quote": [{} if fault == "empty" else quote], "adjclose": adjusted},
        }
        if fault == "unadjusted":
            del result["indicators"]["adjclose"]
            paid = result["timestamp"][5]
            result["events"] = {"dividends": {str(paid): {"amount": 1.0, "date": paid}}}
        body = json.dumps({"chart": {"result": [result], "error": None}})
        return 200, body[: len(body) // 2] if fault == "cut off" else body

    def meta(self, traded):
        opening, closing = (self.now.normalize() + pd.Timedelta(hours=h) for h in (9, 16))
        session = {"start": self.stamp(opening), "end": self.stamp(closing), "gmtoffset": 0}
        session["timezone"] = "LOCAL"
        return {
            "currency": "USD",
            "instrumentType": "EQUITY",
            "exchangeTimezoneName": self.zone,
            "regularMarketTime": self.stamp(traded),
            "currentTradingPeriod": {name: dict(session) for name in ("pre", "regular", "post")},
            "validRanges": ["1d", "max"],
        }


@pytest.fixture(scope="module", autouse=True)
def yfinance_folder(tmp_path_factory):
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))


@pytest.fixture
def server(monkeypatch, tmp_path):
    server = StandIn()
    server.pauses = []
    monkeypatch.setenv("MEANRISK_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(yahoo, "sleep", server.pauses.append)
    monkeypatch.setattr(yahoo, "now", lambda: server.now.tz_localize(server.zone).tz_convert("UTC"))
    return server


def kinds(table):
    return [notice.kind for notice in table.notices]


def test_adjusted_bars_between_two_dates(server):
    table = download_prices(["AAA", "^GSPC"], "2021-01-05", "2021-01-07", session=server)
    assert table.close.to_dict("list") == {"AAA": [50.5, 51, 51.5], "^GSPC": [50.5, 51, 51.5]}
    assert table.open["AAA"].tolist() == [50, 50.5, 51]
    assert (table.volume * table.close)["AAA"].tolist() == [9 * 101, 9 * 102, 9 * 103]
    assert list(table.close.index) == list(pd.date_range("2021-01-05", "2021-01-07"))
    assert table.notices == ()
    assert yfinance.config.debug.hide_exceptions is True


def test_tokyo_dates_stay_local(server):
    server.zone = "Asia/Tokyo"
    close = download_prices("7203.T", "2021-02-01", session=server).close
    assert (close.index[0], close.iloc[0, 0]) == (pd.Timestamp("2021-02-01"), 60)


def test_yields_are_fractions_and_may_be_negative(server):
    server.scale, server.adjustment = -0.001, 1.0
    assert download_rates(session=server).rates.iloc[0] == pytest.approx(-0.001)
    with pytest.raises(InputError, match="not one of Yahoo's yields"):
        download_rates("AAA", session=server)
    with pytest.raises(InputError, match="--risk-free"):
        download_prices("^IRX", session=server)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("unknown", "no prices for BBB"),
        ("empty", "no prices for BBB"),
        ("limited", "rate limit refused BBB 3 times"),
        ("cut off", "BBB is incomplete"),
        ("ends early", "BBB is incomplete: its prices end on 2021-01-29"),
    ],
)
def test_one_failure_is_named_and_nothing_is_cached(server, tmp_path, caplog, fault, message):
    server.faults["BBB"] = fault
    with pytest.raises(DownloadError, match=message):
        download_prices("AAA,BBB,CCC", session=server)
    assert list(tmp_path.iterdir()) == []
    assert server.asked.count("BBB") <= 6
    assert caplog.records == []


def test_a_passing_rate_limit_is_waited_out(server, monkeypatch):
    server.faults["AAA"] = "limited"
    monkeypatch.setattr(yahoo, "sleep", lambda seconds: seconds and server.faults.clear())
    assert len(download_prices("AAA", session=server).close) == 50


@pytest.mark.parametrize("status", [503, 500, 401])
def test_a_fault_of_the_service_is_named_and_not_remembered(server, monkeypatch, status):
    ticker = f"NEW{status}"  # yfinance keeps its first reply about a ticker.
    server.faults[ticker] = status
    with pytest.raises(DownloadError, match=f"service has a fault.*HTTP {status} for {ticker}"):
        download_prices(ticker, session=server)
    monkeypatch.setattr(yahoo, "sleep", lambda seconds: seconds and server.faults.clear())
    assert len(download_prices(ticker, session=server).close) == 50
    assert "get" not in vars(YfData())


def test_a_broken_first_reply_is_not_remembered(server):
    server.faults["BROKEN"] = "cut off"
    with pytest.raises(DownloadError, match="incomplete"):
        download_prices("BROKEN", session=server)
    server.faults.clear()
    assert len(download_prices("BROKEN", session=server).close) == 50


def test_a_caching_session_gets_the_reason_of_yfinance(server):
    download_prices("AAA", session=server)
    caching = StandIn()
    caching.cache = {}
    with pytest.raises(DownloadError, match=r"yfinance could not.*Caching sessions"):
        download_prices("BBB", session=caching)


def test_mixed_currencies_are_named_from_the_cache_too(server):
    server.currencies = {"BBB.L": "GBp", "7203.T": "JPY"}
    for _ in range(2):
        (notice,) = download_prices("AAA,BBB.L,7203.T", session=server).notices
        assert "USD ('AAA'), GBp ('BBB.L'), JPY ('7203.T')" in notice.message
        server.offline = True


@pytest.mark.parametrize(("version", "volume"), [(1, None), (2, [18] * 5)])
def test_stored_caches_open(server, tmp_path, version, volume):
    shutil.copytree(Path(__file__).parent / "stored" / f"format-{version}", tmp_path / "cache")
    table = download_prices("AAA", end="2021-01-08", session=server)
    assert table.close["AAA"].tolist() == [50, 50.5, 51, 51.5, 52]
    assert table.open["AAA"].tolist() == [49.5, 50, 50.5, 51, 51.5]
    assert (None if table.volume is None else table.volume["AAA"].tolist()) == volume
    assert (server.asked, table.notices) == ([], ())


def test_offline(server):
    server.offline = True
    with pytest.raises(DownloadError, match="could not be reached for AAA"):
        download_prices("AAA", session=server)
    server.offline = False
    first = download_prices("AAA", session=server)
    server.offline, server.now = True, pd.Timestamp("2021-04-01 12:00")
    covered = download_prices("AAA", end="2021-03-14", session=server)
    pd.testing.assert_frame_equal(covered.close, first.close, check_exact=True)
    pd.testing.assert_frame_equal(covered.open, first.open, check_exact=True)
    assert covered.notices == () and "from the cache" in covered.notes[0]
    (notice,) = download_prices("AAA", session=server).notices
    assert "AAA reaches 2021-03-12" in notice.message
    with pytest.raises(DownloadError, match="no prices in the dates"):
        download_prices("AAA", "2021-03-20", session=server)


@pytest.mark.parametrize(("scale", "adjustment"), [(0.25, 0.5), (1.0, 0.49)])
def test_a_rebased_history_is_never_spliced(server, scale, adjustment):
    download_prices("AAA", session=server)
    server.now, server.scale, server.adjustment = (
        pd.Timestamp("2021-03-19 20:00"),
        scale,
        adjustment,
    )
    expected = (100 + np.arange(55)) * scale * adjustment
    np.testing.assert_allclose(download_prices("AAA", session=server).close["AAA"], expected)
    server.offline = True
    np.testing.assert_allclose(download_prices("AAA", session=server).close["AAA"], expected)


def test_a_shorter_reply_does_not_replace_the_cache(server):
    download_prices("AAA", session=server)
    server.now, server.faults["AAA"] = pd.Timestamp("2021-03-19 20:00"), "begins late"
    with pytest.raises(DownloadError, match="lacks 20 cached days"):
        download_prices("AAA", session=server)
    assert len(download_prices("AAA", end="2021-03-12", session=server).close) == 50


def test_an_open_session_is_not_a_close(server):
    server.now = pd.Timestamp("2021-03-12 12:00")
    assert download_prices("AAA", session=server).close.index[-1].day == 11
    asked = len(server.asked)
    download_prices("AAA", session=server)
    assert len(server.asked) == asked
    server.now = pd.Timestamp("2021-03-12 18:00")
    assert download_prices("AAA", session=server).close.index[-1].day == 12


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ("last is null", ["prices end early", "missing prices"]),
        ("delisted", ["prices end early"]),
        ("unadjusted", ["unadjusted prices"]),
    ],
)
def test_doubtful_replies_are_noticed(server, fault, expected):
    server.faults["AAA"] = fault
    assert kinds(download_prices("AAA", session=server)) == expected


def test_a_missing_last_bar_is_asked_for_again(server):
    server.faults["AAA"] = "last is null"
    assert len(download_prices("AAA", session=server).close) == 49
    server.faults.clear()
    assert len(download_prices("AAA", session=server).close) == 50


def test_any_ticker_gets_a_plain_cache_file_of_its_own(server, tmp_path):
    names = ["../x", "=1+1", "<b>x", "a$_$b", "NA", "7203", "BRK.B", "BRK-B", "CON"]
    table = download_prices(names, cache=tmp_path / "here", session=server)
    assert list(table.close) == names
    assert set(server.asked) == {name.upper() for name in names}
    saved = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(saved) == len(names) and {path.parent.name for path in saved} == {"here"}
    assert all(path.stem.replace("-", "").replace("_", "").isalnum() for path in saved)


@pytest.mark.parametrize(
    "spoil", [lambda text: text[:99], lambda text: text.replace('version": 2', 'version": 3')]
)
def test_an_unreadable_cache_is_replaced(server, tmp_path, spoil):
    download_prices("AAA", session=server)
    (path,) = (tmp_path / "cache").iterdir()
    path.write_text(spoil(path.read_text()))
    assert kinds(download_prices("AAA", session=server)) == ["cache replaced"]
    assert kinds(download_prices("AAA", session=server)) == []


def test_a_failed_write_leaves_the_old_cache(server, tmp_path, monkeypatch):
    def fill_the_disk(saved, stream):
        stream.write("{")
        raise OSError(28, "No space left on device")

    download_prices("AAA", session=server)
    before = {path: path.read_bytes() for path in (tmp_path / "cache").iterdir()}
    server.now = pd.Timestamp("2021-03-19 20:00")
    monkeypatch.setattr(cache.json, "dump", fill_the_disk)
    table = download_prices("AAA", session=server)
    assert (len(table.close), kinds(table)) == (55, ["not cached"])
    assert {path: path.read_bytes() for path in (tmp_path / "cache").iterdir()} == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([],), "empty"),
        ((["A", "a"],), "twice"),
        ((["A"], "03/04/2020"), "not a date"),
        ((["A"], "2021-02-01", "2021-01-01"), "after the end"),
        (([f"A{number}" for number in range(2001)],), "over the limit"),
    ],
)
def test_bad_requests_ask_nothing(server, arguments, message):
    with pytest.raises(InputError, match=message):
        download_prices(*arguments, session=server)
    assert server.asked == []


def test_a_run_on_tickers_downloads_the_exchange_rates_that_it_needs(server, monkeypatch):
    for module in (conversion, data):
        monkeypatch.setattr(module, "download_prices", partial(download_prices, session=server))
    server.currencies = {"SAP.DE": "EUR"}
    terms = {"tickers": "SAP.DE,IBM", "currency": "EUR", "cost": 0, "days": 5, "lookback": 2}
    result = meanrisk.backtest(models={"IBM": {"IBM": 1.0}}, **terms)
    assert server.asked[-1] == "EURUSD=X"
    # The stand-in's dollar falls exactly as fast as its stocks rise.
    assert result.wealth["IBM"].to_numpy() == pytest.approx(10_000)
