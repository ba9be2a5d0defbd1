import json
import shutil
from pathlib import Path

import pandas as pd

STORED = Path(__file__).parent / "backtest-format-1"
LINE = "backtest old/prices.csv --lookback 4 --days 3 --models EW --no-report"


def test_a_folder_of_format_one_is_matched_and_replaced_but_for_the_users_file(cli):
    shutil.copytree(STORED, "old")
    assert cli(f"{LINE} --out old")[0] == 2
    assert cli(f"{LINE} --out old --overwrite")[0] == 0
    then, now = (json.loads((path / "run.json").read_text()) for path in (STORED, Path("old")))
    assert (now["format"], now["data_sha256"]) == (1, then["data_sha256"])
    assert then["settings"].items() <= now["settings"].items()
    for name in (*then["files"], "prices.csv"):
        old, new = pd.read_csv(STORED / name), pd.read_csv(f"old/{name}")
        pd.testing.assert_frame_equal(old, new[old.columns], rtol=1e-9)


def test_flows_are_saved_when_money_moved_and_go_with_their_run(cli):
    shutil.copytree(STORED, "old")
    cli(f"{LINE} --deposit 50 --deposit-every 2 --out r")
    assert Path("r/flows.csv").read_text() == "Date,EW\n2015-01-13,50.0\n"
    costs, trades = pd.read_csv("r/costs.csv"), pd.read_csv("r/trades.csv")
    assert abs(costs["commission"].sum() - trades["fee"].sum()) < 1e-9
    cli(f"{LINE} --out r --overwrite")
    assert not Path("r/flows.csv").exists()
