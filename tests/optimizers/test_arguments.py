"""Each argument is honoured, or refused at once."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from markets import random_prices, random_returns
from setups import VENUES, run

import meanrisk
from meanrisk import optimizers as o
from meanrisk.common import InputError

RETURNS = random_returns(0, 120, 4)
PRICES = random_prices(0, 130, 4)
SCORES = {"A": 0.9, "B": 0.2}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: o.Group("esg", SCORES, lower=0.6), "list of names.*no scores"),
        (lambda: o.Group("esg", pd.Series(SCORES), lower=0.6), "list of names"),
        (lambda: o.Limits(groups={"g": ["A"]}), "list of Group"),
        (lambda: o.Limits(short="no"), "True or False"),
        (lambda: o.Limits(upper=True), "a number"),
        (lambda: o.Limits(upper=[0.1, 0.2]), "one number, or a table by name"),
        (lambda: o.MeanVariance(cash=0.1), "True or False"),
        (lambda: o.MeanVariance(mean="shrunk"), "ShrunkMean"),
        (lambda: o.MeanVariance(covariance=o.LedoitWolf), "LedoitWolf"),
        (lambda: o.MeanVariance(uncertainty="box"), "BoxUncertainty"),
        (lambda: o.WorstCaseCVaR(scenarios=1000), "CopulaMixture"),
        (lambda: o.BlackLitterman({"A": 0.001}, annual="no"), "True or False"),
        (lambda: o.DatedForecasts(SCORES), "a DataFrame"),
        (lambda: o.GivenWeights({"A": np.nan, "B": 0.5}), "For 'A'.*finite"),
        (lambda: o.VolatilityTarget(o.EqualWeight(), o.Annual(-0.1)), "between 0 and 1"),
        (lambda: meanrisk.backtest(PRICES, "EW", assets=SCORES), "list of names"),
        (lambda: meanrisk.backtest(PRICES, "EW", cost="A=1%,A=2%"), "twice"),
        (lambda: run(PRICES, o.EqualWeight(), assets=SCORES), "list of names"),
        (lambda: run(PRICES, o.EqualWeight(), trim="no"), "True or False"),
    ],
)
def test_what_makes_no_sense_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def weights(model, **facts):
    return model.plan(RETURNS, **facts).weights.to_numpy()


def grouped(names):
    return o.MinimumVariance(limits=o.Limits(groups=[o.Group("g", names, upper=0.1)]))


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        (o.MeanVariance(cash=np.False_), o.MeanVariance(cash=False)),
        (o.MeanVariance(cash=0), o.MeanVariance(cash=False)),
        (grouped(name for name in "AB"), grouped(["A", "B"])),
        (grouped(pd.Series(["A", "B"])), grouped(["A", "B"])),
        (o.MeanVariance(target="10% a year"), o.MeanVariance(target=1.1 ** (1 / 252) - 1)),
        (o.LiNg(target=o.Annual(0.1)), o.LiNg(target=1.1 ** (1 / 252) - 1)),
        (
            o.MeanVariance(
                target=2e-4,
                uncertainty=o.BoxUncertainty(2, width={**dict.fromkeys("ABCD", 0), "A": 2e-4}),
            ),
            o.MeanVariance(target=2e-4, uncertainty=o.BoxUncertainty(width=[4e-4, 0, 0, 0])),
        ),
        (
            o.MinimumVariance(limits=o.Limits(tracking_error="1% a year")),
            o.MinimumVariance(limits=o.Limits(tracking_error=0.01 / 252**0.5)),
        ),
        (
            o.VolatilityTarget(o.EqualWeight(), "5% a year"),
            o.VolatilityTarget(o.EqualWeight(), 0.05 / 252**0.5),
        ),
    ],
)
def test_other_spellings_are_honoured(given, meant):
    np.testing.assert_allclose(weights(given), weights(meant), atol=1e-7)


YEARLY = [
    o.MeanVariance(target=0.1),
    o.LiNg(target=0.1),
    o.BuyAndHold(o.VolatilityTarget(o.MeanCVaR(target=0.1))),
    o.VolatilityTarget(o.EqualWeight(), 0.1),
    o.MinimumVariance(limits=o.Limits(tracking_error=0.1)),
    o.MeanVariance(mean=o.BlackLitterman({"A": 0.1})),
    o.MeanVariance(uncertainty=o.BoxUncertainty(width=0.1)),
]


@pytest.mark.parametrize("model", YEARLY)
@pytest.mark.parametrize("venue", VENUES)
def test_a_yearly_figure_per_bar_is_refused_with_its_spelling(model, venue):
    with pytest.raises(InputError, match=r'is per bar.*"10% a year"'):
        venue(PRICES, model, lookback=100)


@pytest.mark.parametrize("command", ["backtest", "study --min-assets 2 --days 5", "frontier"])
def test_a_yearly_target_in_toml(cli, tmp_path, command):
    PRICES.to_csv("p.csv")
    line = f"{command} p.csv --lookback 100 --config c.toml --no-report --workers 1"
    (tmp_path / "c.toml").write_text('[models.x]\ntarget = "10%"')
    code, _, error = cli(line)
    assert (code, '"10% a year"' in error) == (2, True)
    (tmp_path / "c.toml").write_text('[models.x]\ntarget = "1% a year"')
    code, out, _ = cli(line)
    assert (code, "failed:" in out) == (0, False)


@pytest.mark.parametrize("model", [o.MeanVariance, o.LiNg])
def test_forecasts_for_a_year_get_a_warning(model):
    def kinds(bars):
        plan = model(mean=RETURNS.mean() * bars).plan(RETURNS)
        return [notice.kind for notice in plan.notices]

    assert "bold forecasts" in kinds(252)
    assert "bold forecasts" not in kinds(3)


@pytest.mark.parametrize("model", [o.MeanCVaR, o.MeanCDaR, o.MeanEVaR])
def test_the_share_of_the_tail_is_no_beta(model):
    assert "give 0.95" in str(model(beta=0.05).plan(RETURNS).notices[0])


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"vary_rate": True}, "--vary-rate has no effect"),
        ({"rate_unit": "percent"}, "--rate-unit has no effect"),
        ({"trim": True, "every": "month"}, "--trim has no effect"),
        ({"bars_per_year": 12}, "the dates have 252"),
        ({"models": o.MeanVariance(objective=o.MinimumRisk(), payback=5)}, "payback has no effect"),
        ({"models": o.BuyAndHold(o.MeanVariance(amortize=True))}, "amortize has no effect"),
        ({"models": o.WassersteinMeanVariance(radius=0, quantile=0.9)}, "quantile has no effect"),
    ],
)
def test_an_idle_option_is_told(options, said):
    result = meanrisk.backtest(PRICES, **{"models": "EW", "lookback": 100, "days": 5, **options})
    assert result.notices["message"].str.contains(said).sum() == 1


def naming(a, b):
    names = [a, b, "C", "D"]
    table = RETURNS.set_axis(names, axis=1)
    return [
        o.MeanVariance(uncertainty=o.BoxUncertainty(width=table.std().div(99).to_dict())),
        o.MeanVariance(uncertainty=o.EllipsoidalUncertainty(0.1, table.cov() / 120)),
        o.MeanVariance(covariance=table.cov(), mean=table.mean()),
        o.LiNg(mean=o.DatedForecasts(table.expanding().mean())),
        o.BuyAndHold(o.VolatilityTarget(grouped([a, b]))),
        o.VolatilityTarget(o.VolatilityTarget({a: 0.3, b: 0.6})),
        o.MeanVariance(mean=o.BlackLitterman({(a, b): 1e-4}, {(a, b): 0.9})),
    ]


@pytest.mark.parametrize("pair", list(zip(naming("a", "b"), naming("A", "B"), strict=True)))
@pytest.mark.parametrize("venue", VENUES)
def test_names_are_matched_wherever_they_stand(pair, venue):
    loose, exact = (venue(PRICES[:110], model, lookback=100) for model in pair)
    assert len(exact.trades)
    pd.testing.assert_series_equal(loose.wealth, exact.wealth)


@pytest.mark.parametrize("venue", VENUES)
def test_risk_parity_leaves_out_an_asset_whose_price_never_moves(venue):
    model = o.MeanVariance(objective=o.RiskParity(), covariance=o.LedoitWolf())
    beside, alone = (venue(p, model, lookback=100) for p in (PRICES.assign(E=1.0), PRICES))
    np.testing.assert_allclose(beside.wealth, alone.wealth, rtol=1e-12)
    assert [notice.kind for notice in beside.notices] == ["price never moves"]


def test_least_variance_says_that_it_holds_a_stale_price():
    plan = replace(o.MinimumVariance(), covariance=None).plan(RETURNS.assign(E=0.0))
    assert "80% into 'E'" in plan.notices[0].message


def test_a_strategys_years_are_years():
    prices = PRICES.set_axis(pd.bdate_range("2019-12-02", periods=130))
    assert run(prices, o.EqualWeight(), start=2020).wealth.index[0] == pd.Timestamp("2020-01-01")
    assert run(prices, o.EqualWeight(), end="2020-01").trades["date"].max().day == 30
