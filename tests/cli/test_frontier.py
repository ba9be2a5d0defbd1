"""``meanrisk frontier`` as a user runs it."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from markets import random_prices
from sklearn.covariance import LedoitWolf

from meanrisk.cli import main

PRICES = random_prices(4, rows=160)
QUICK = ["--lookback", "100", "--points", "5", "--workers", "1"]


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the command in an empty folder, and return its exit code."""
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("prices.csv")

    def call(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["frontier", "prices.csv", *QUICK, "--out", "out", *arguments])
        return stop.value.code

    return call


def points(kind="frontier"):
    table = pd.read_csv("out/frontier.csv")
    return table[table["kind"] == kind]


def variants(table):
    columns = ["model", "cash_asset", "short_sales", "fees"]
    return list(table[columns].drop_duplicates().itertuples(index=False, name=None))


def test_the_window_and_the_rate_are_those_of_the_end_date(run, tmp_path, capsys):
    end = PRICES.index[130]
    yields = pd.Series(np.where(PRICES.index > end, 9.0, 3.0), PRICES.index, name="IRX")
    yields.iloc[:125] = 1.0
    yields.to_csv("irx.csv")
    arguments = ["--models", "SP-MV,EW", "--end", f"{end:%Y-%m-%d}", "--risk-free", "irx.csv"]
    assert run(*arguments) == 0
    table, rate = pd.read_csv("out/frontier.csv"), 1.03 ** (1 / 252) - 1
    window = PRICES.pct_change().iloc[31:131].to_numpy()
    gross = (window - rate) @ table.filter(like="weight_").to_numpy().T + rate
    np.testing.assert_allclose(table["expected_return"], gross.mean(axis=0))
    np.testing.assert_allclose(table["risk"], gross.std(axis=0, ddof=1), atol=1e-15)
    np.testing.assert_allclose(table["annual_return"], 252 * table["expected_return"])
    np.testing.assert_allclose(table["annual_volatility"], 252**0.5 * table["risk"])
    assert variants(points()) == [("SP-MV", False, False, False), ("SP-MV", True, False, False)]
    assert len(points()) == 10 and list(points("fixed rule")["model"]) == ["EW"]
    np.testing.assert_allclose(pd.read_csv("out/assets.csv")["risk"][:4], window.std(0, ddof=1))
    facts = json.loads((tmp_path / "out/run.json").read_text())
    assert (facts["kind"], facts["settings"]["risk_free"]) == ("frontier", 0.03)
    assert facts["files"] == ["assets.csv", "frontier.csv", "report.html"]
    assert f"{points('tangency')['risk'].iloc[0]:.3%}" in capsys.readouterr().out
    assert run(*arguments) == 2  # earlier results stay


def test_the_switches_multiply_out(run):
    switches = ["--short-sales", "both", "--fees", "both", "--cash-asset", "without"]
    terms = ["--cost", "0.5%,B=2%", "--payback", "126", "--leverage", "1.5", "--no-report"]
    assert run("--models", "SP-MV", *switches, *terms) == 0
    top = points().groupby(["fees", "short_sales"]).last()
    weights = top.filter(like="weight_")
    np.testing.assert_allclose(weights.abs().sum(axis=1), [1, 1.5, 1, 1.5], atol=1e-5)
    fees = weights.abs() @ [0.005, 0.02, 0.005, 0.005] * [0, 0, 1, 1]
    np.testing.assert_allclose(top["expected_return"], top["annual_return"] / 252 - fees / 126)
    assert not top["cash_asset"].any()


def test_a_cost_turns_fees_on_and_policies_say_that_they_ignore_them(run, capsys):
    labels = ["LN", "LN-RISKY", "FCF", "NS", "TC", "TC-RISKY"]
    assert run("--models", ",".join(["SP-MV", *labels]), "--cost", "1%", "--no-report") == 0
    assert variants(points()) == [
        ("SP-MV", False, False, True),
        ("SP-MV", True, False, True),
        *((label, "RISKY" not in label, label != "NS", False) for label in labels),
    ]
    assert "fees ignored" in capsys.readouterr().out


def test_risk_parity_is_one_point(run):
    assert run("--models", "RP", "--no-report") == 0
    (weights,) = points("fixed rule").filter(like="weight_").to_numpy()
    shares = weights * (LedoitWolf().fit(PRICES.pct_change()[-100:]).covariance_ @ weights)
    np.testing.assert_allclose(shares / shares.sum(), 0.25, atol=1e-3)
    assert points().empty


def test_a_config_file_gives_models_and_switches(run, tmp_path, capsys):
    (tmp_path / "mine.py").write_text("def only_b(returns):\n    return {'B': 0.5}\n")
    (tmp_path / "run.toml").write_text(
        """
        [run]
        cash = 500
        [frontier]
        short-sales = "without"
        [models.capped]
        limits = {upper = "20%"}
        [models.invested]
        cash = false
        limits = {lower = -0.5}
        [models.half]
        base = "mine.py:only_b"
        """
    )
    assert run("--config", "run.toml", "--no-report") == 0
    assert variants(points()) == [("capped", True, False, False), ("invested", False, False, False)]
    weights = points().set_index("model").filter(like="weight_")
    assert weights.loc["capped"].max().max() == pytest.approx(0.2) and weights.min().min() == 0
    assert list(points("fixed rule")["cash"]) == [0, 0.5]
    assert "There is none without cash" in capsys.readouterr().out
    assert run("--config", "run.toml", "--cash-asset", "without", "--overwrite") == 2


def test_assets_without_a_full_window_are_left_out_and_named(run, capsys):
    PRICES.assign(LATE=PRICES["A"][100:], GONE=PRICES["B"][:100]).to_csv("prices.csv")
    assert run("--models", "SP-MV", "--no-report") == 0
    assert list(points().filter(like="weight_")) == [f"weight_{name}" for name in "ABCD"]
    said = capsys.readouterr().out
    assert "'LATE' has no full window" in said and "'GONE' has had no price" in said


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--models", "SP-MW"], "Did you mean"),
        (["--lookback", "160"], "Too little history"),
        (["--end", "2001-01-01"], "Too little history"),
        (["--end", "03/04/2015"], "not a date"),
        (["--points", "1"], "at least 2"),
        (["--cash-asset", "yes"], "without, with, both"),
        (["--payback", "-1"], "positive"),
        (["--cost", "Z=1%"], "'Z'"),
        (["--risk-free", "2"], "ambiguous"),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(run, tmp_path, capsys, arguments, message):
    assert run(*arguments) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["prices.csv"]


def test_help_imports_no_solver_or_plotting_library():
    command = [sys.executable, "-X", "importtime", "-m", "meanrisk.cli", "frontier", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported and "frontier" in done.stdout
    assert not imported & {"cvxpy", "clarabel", "matplotlib", "backtrader"}
