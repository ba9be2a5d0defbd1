import os
import threading
import time

import pytest

from meanrisk.backtests.engine import sharing


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(sharing.loky, "cpu_count", lambda: 2)


def test_short_work_and_what_cannot_be_pickled_start_no_process(monkeypatch):
    monkeypatch.setattr(sharing, "local_pool", pytest.fail)
    for shared, grace in ((None, 600), (threading.Lock(), 0)):
        monkeypatch.setattr(sharing, "_GRACE", grace)
        done = sharing.share_out(lambda _, item: (item, os.getpid()), shared, range(3), None)
        assert list(done) == [(item, os.getpid()) for item in range(3)]


@pytest.mark.slow
def test_a_worker_joins_work_that_lasts_and_its_errors_arrive(monkeypatch, tmp_path):
    def work(folder, item):
        """The first item lasts until another process has begun the last."""
        (folder / str(item)).touch()
        while item == 0 and not (folder / "2").exists():
            time.sleep(0.01)
        return 1 / (item - int(folder.name)), os.getpid()

    monkeypatch.setattr(sharing, "_GRACE", 0.01)
    for name in "42":
        (tmp_path / name).mkdir()
    values, processes = zip(*sharing.share_out(work, tmp_path / "4", range(3), None), strict=True)
    assert values == (-1 / 4, -1 / 3, -1 / 2)
    assert [process == os.getpid() for process in processes] == [True, False, False]
    with pytest.raises(ZeroDivisionError):
        list(sharing.share_out(work, tmp_path / "2", range(3), None))
