"""A test's process has threads, and so makes no copies. These run in a fresh one."""

import subprocess
import sys
import textwrap

import pytest
from markets import random_prices

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux makes copies")
OPENING = """
import os, sys, time, loky
from pathlib import Path
from meanrisk.backtests.engine.spare import Spare
loky.cpu_count = lambda: 2

def wait(condition):
    while not condition():
        time.sleep(0.01)
"""


def run(code, folder):
    command = [sys.executable, "-c", OPENING + textwrap.dedent(code)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.split()


def test_errors_arrive_and_closing_ends_every_copy(tmp_path):
    code = """
        def work(seconds, item):
            Path(f"{1 / item}.{os.getpid()}").touch()
            time.sleep(seconds)

        def lives(file):
            try:
                return ") Z" not in Path(f"/proc/{file.suffix[1:]}/stat").read_text()
            except OSError:
                return False

        spare = Spare(list)
        print(type(spare.start(work, 0, [0]).exception()).__name__)
        spare.start(work, 1000, [1, 2])
        wait(lambda: len(os.listdir()) == 2)
        print(sum(map(lives, Path().iterdir())))
        spare.close()
        wait(lambda: not any(map(lives, Path().iterdir())))
        print(spare.is_open)
    """
    assert run(code, tmp_path) == ["ZeroDivisionError", "2", "False"]


def test_copies_draw_the_same_pages(tmp_path):
    random_prices(assets=3, rows=90).to_csv(tmp_path / "prices.csv")
    code = """
        import meanrisk
        from meanrisk.backtests.storage import backtest_folder as storage

        with storage.page_helper():
            result = meanrisk.backtest("prices.csv", ["EW", "RP"], lookback=40, days=40, workers=1)
            result.save("theirs")
        print("matplotlib" in sys.modules)
        result.save("ours")
    """
    assert run(code, tmp_path) == ["False"]
    theirs, ours = (
        {page.name: page.read_bytes() for page in (tmp_path / name).rglob("*.html")}
        for name in ("theirs", "ours")
    )
    assert len(ours) == 3 and theirs == ours
