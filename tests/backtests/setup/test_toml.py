import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from markets import random_prices
from sklearn.covariance import OAS

from meanrisk import optimizers as o
from meanrisk.backtests import Model, get_model, read_config
from meanrisk.backtests.setup.toml_file import to_toml
from meanrisk.backtests.storage.describe import describe
from meanrisk.optimizers import (
    BoxUncertainty,
    CopulaMixture,
    ExponentialMean,
    Group,
    LedoitWolf,
    Limits,
    LiNg,
    MeanCVaR,
    RiskAversion,
    WorstCaseCVaR,
)

PRICES = random_prices(0, 130, 4)
RUN = '[run]\nprices = "p.csv"\nlookback = 100\nworkers = 1\n'


def write(text, folder="."):
    Path(folder).mkdir(exist_ok=True)
    PRICES.to_csv(Path(folder, "p.csv"))
    Path(folder, "c.toml").write_text(text)
    return Path(folder, "c.toml")


def test_models_are_what_python_would_build(tmp_path):
    text = """
        [models.a]
        base = "MP-MC-CA"
        beta = "90%"
        objective = { kind = "risk-aversion", omega = 2 }
        mean = { kind = "exponential", halflife = 60 }
        uncertainty = { kind = "box", size = 0.5 }
        min-order = 50
        limits = { upper = { A = "30%" }, groups.tech = { assets = ["A", "B"], lower = 0.1 } }
        [models.b]
        base = "R-SP-MC"
        scenarios = { selection = "dependence", size = 500 }
        [models.c]
        base = "LN"
        covariance = "ledoit-wolf"
        [models.d]
        covariance = { kind = "sklearn.covariance:OAS", assume_centered = true }
        [models.e]
        base = "skfolio.optimization:MeanRisk"
        arguments = { max_weights = 0.4 }
        trim = false
    """
    named = read_config(write(text, tmp_path)).models(seed=7)
    limits = Limits(upper={"A": 0.3}, groups=(Group("tech", ["A", "B"], lower=0.1),))
    optimizer = named["a"].optimizer
    assert isinstance(optimizer.uncertainty, BoxUncertainty)
    assert optimizer.uncertainty.size == 0.5
    expected = MeanCVaR(
        5, beta=0.9, payback=252, objective=RiskAversion(2), mean=ExponentialMean(60),
        limits=limits, uncertainty=optimizer.uncertainty,
    )  # fmt: skip
    assert named["a"] == Model("a", expected, trim=False, min_order=50)
    mixture = CopulaMixture(selection="dependence", size=500, seed=7)
    assert named["b"].optimizer == WorstCaseCVaR(scenarios=mixture, seed=7)
    assert named["c"].optimizer == LiNg(covariance=LedoitWolf())
    assert named["d"].optimizer.covariance.get_params() == OAS(assume_centered=True).get_params()
    assert (named["e"].optimizer.max_weights, named["e"].trim) == (0.4, False)
    assert get_model("d-CA", named=named).optimizer.payback == 252


def test_the_practitioners_models(tmp_path):
    text = """
        [models.parity]
        base = "RP-VT"
        objective = { kind = "risk-parity", budgets = { A = 2, B = "50%" } }
        covariance = { kind = "factor", factors = 2 }
        payback = "6 months"
        volatility_target = "10%"
        every = "month"
        band = "30%"
        [models.views]
        base = "SP-CDAR"
        limits = { max_assets = 3, min_position = "2%", tracking_error = "0.1%" }
        [models.views.mean]
        kind = "black-litterman"
        views = { "A - B" = "2%" }
        annual = true
        covariance = { kind = "exponential", halflife = "2 years" }
        [models.factors]
        covariance = { kind = "factor", file = "f.csv", returns = "percent" }
    """
    factors = PRICES.pct_change()[1:].set_axis(["Mkt-RF", "SMB", "HML", "RF"], axis=1)
    (100 * factors).to_csv(tmp_path / "f.csv")
    named = read_config(write(text, tmp_path)).models()
    inner = o.MeanVariance(
        objective=o.RiskParity({"A": 2, "B": 0.5}), covariance=o.FactorCovariance(2), payback=126
    )
    assert named["parity"].optimizer.annual_target == 0.1
    assert (describe(named["parity"].core), named["parity"].every) == (describe(inner), "month")
    assert isinstance(named["parity"].core.payback, o.Years)
    views = o.BlackLitterman({"A - B": 0.02}, covariance=o.ExponentialCovariance(504), annual=True)
    limits = Limits(max_assets=3, min_position=0.02, tracking_error=0.001)
    assert describe(named["views"].optimizer) == describe(o.MeanCDaR(mean=views, limits=limits))
    read = named["factors"].optimizer.covariance.factors
    np.testing.assert_allclose(read, factors.iloc[:, :3], atol=1e-12)


def test_suffixes_combine_in_either_order():
    expected = o.VolatilityTarget(WorstCaseCVaR(5, seed=3, payback=252))
    for label in ("R-MP-MC-CA-VT", "r-mp-mc-vt-ca"):
        assert get_model(label, seed=3) == Model(label.upper(), expected, trim=False)
    with pytest.raises(o.InputError, match="Unknown model"):
        get_model("EW-VT-CA-VT")


def test_tables_are_written_as_toml_that_reads_back():
    model = {"base": 'a"\\é\n', "limits": {"upper": {"BRK.B": 1e-7}}, "trim": False, "x": [1, 2.0]}
    tables = {"run": {"every": "month"}, "models": {"my model": model}}
    assert tomllib.loads(to_toml(tables)) == tables


def test_flags_win_over_a_section_and_that_over_run(cli):
    text = RUN + 'cost = "2%"\nevery = 3\ncash = 5\n[backtest]\nevery = 4\nstart = 2015-06-01\n'
    path = write(text + '[models.mine]\nlimits.upper = "26%"\n', "elsewhere")
    assert cli("backtest --no-report --cost 0.1% --config", path)[0] == 0
    settings = json.loads(Path("results/run.json").read_text())["settings"]
    assert [settings[key] for key in ("cost", "every", "cash")] == [0.001, 4, 5]
    assert (settings["start"], list(settings["models"])) == ("2015-06-01", ["EW", "mine"])
    assert pd.read_csv("results/plans.csv", index_col=[0, 1]).to_numpy().max() <= 0.26 + 1e-9


def test_forecasts_from_a_file(cli):
    Path("f.csv").write_text(
        "date,period,A,B,C,D\n2015-01-05,0,0.001,0,0,0\n2015-06-15,0,0,0,0.001,0\n"
    )
    model = '[models.f]\nmean = { kind = "forecasts", file = "f.csv" }\n'
    cli("backtest --no-report --models f --config", write(RUN + model))
    plans = pd.read_csv("results/plans.csv", index_col=[0, 1]).loc["f"]
    assert plans.idxmax(axis=1).tolist() == ["A"] * 3 + ["C"] * 3
    assert pd.read_csv("results/notices.csv")["kind"].tolist() == ["old forecast"] * 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lookbak = 5", "Did you mean 'lookback'"),
        ("[modles.x]", "Did you mean 'models'"),
        ("[study]\nexperimets = 5", "Did you mean 'experiments'"),
        ("[models.x]\nhorizn = 5", "Did you mean 'horizon'"),
        ("[models.x]\nbeta = 0.9", "Unknown key in a model based on SP-MV"),
        ("[models.x]\nlimits.uper = 0.3", "Did you mean 'upper'"),
        ("[models.x]\nlimits.upper = 4", "ambiguous"),
        ("[models.x]\nlimits.upper.AA = 0.3", "Did you mean 'A'"),
        ("[models.x]\ncash = false\nlimits.upper = 0.2", "sum to 80%"),
        ("[models.x]\nlimits.groups.g = { upper = 0.3 }", "'assets' is missing"),
        ('[models.x]\nmean = "shrunken"', "Did you mean 'shrunk'"),
        ('[models.x]\nobjective = "risk-aversion"', "'omega' is missing"),
        ('[models.x]\ncash = "no"', "true or false"),
        ("[models.x]\nevery = 0", "every"),
        ('whole_shares = "false"', "true or false"),
        ("risk_free = [1]", "a rate, a file or a ticker"),
        ('[models.x]\nbase = "R-MP-MV"\nsolver = "HIGHS"', "does not fit"),
        ('[models.x]\nuncertainty = { kind = "box", width.AA = 0.001 }', "no value for 'A'"),
        ('[models.x]\nlimits.groups.g = { assets = [["A"]], upper = 0.3 }', "list of names"),
        ('[models.x]\npayback = "a while"', "no span"),
        ('[models.x]\ncovariance = "factor"', "a number of factors or a file"),
        ("[models.x]\nweights = 5", "a table by asset or a file"),
        ("every = 2.5", "whole number"),
        ("cost = 1%", "not valid TOML"),
    ],
)
def test_a_mistake_is_an_error_with_a_suggestion(cli, text, message):
    code, _, error = cli("backtest --no-report --config", write(RUN + text))
    assert (code, message in error) == (2, True), error


def test_the_example_file_runs(cli):
    path = Path(__file__).parents[3] / "examples" / "models.toml"
    code, out, _ = cli("backtest --days 10 --workers 1 --no-report --config", path)
    assert (code, "failed" in out) == (0, False)
    plans = pd.read_csv("results/plans.csv", index_col=[0, 1])
    assert plans.loc["cautious"].sum(axis=1).tolist() == pytest.approx([0.98, 0.98])
    assert plans.loc["long-short"].abs().sum(axis=1).max() <= 1.4 + 1e-6
