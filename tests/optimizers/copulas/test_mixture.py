import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from markets import random_prices, random_returns
from scipy import stats
from statsmodels.stats.multivariate import test_mvmean_2indep as statsmodels_hotelling

from meanrisk.common import InputError
from meanrisk.optimizers.copulas import CopulaeFamily, CopulaMixture
from meanrisk.optimizers.copulas.archimedean import Clayton, Frank, Gumbel
from meanrisk.optimizers.copulas.elliptical import Gaussian, Student
from meanrisk.optimizers.copulas.selection import two_sample_t_squared
from meanrisk.optimizers.copulas.window import Window

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FIVE = ["gaussian", "student", "clayton", "gumbel", "frank"]
CORRELATION = np.array([[1, 0.6, 0.4], [0.6, 1, 0.5], [0.4, 0.5, 1]])
TRUTHS = {
    "gaussian": Gaussian(CORRELATION),
    "student": Student(CORRELATION, 4.0),
    "clayton": Clayton(1.0, 3),
    "gumbel": Gumbel(1.5, 3),
    "frank": Frank(3.5, 3),
}


def market(copula, rows, seed):
    return 0.01 * stats.norm.ppf(copula.sample(rows, np.random.default_rng(seed)))


def kinds(result):
    return [notice.kind for notice in result.notices]


def same(first, second):
    return list(first) == list(second) and all((first[k] == second[k]).all() for k in first)


def test_kept_families_give_scenarios_with_the_windows_margins_and_dependence():
    returns = random_returns(rows=500)
    result = CopulaMixture(size=20_000)(returns)
    assert list(result) == [fit.family for fit in result.fits] == FIVE
    assert result.notices == ()
    for rows in result.values():
        assert rows.shape == (20_000, 4)
        np.testing.assert_array_equal(np.sort(rows, 0), np.sort(returns, 0).repeat(40, axis=0))
    drawn = pd.DataFrame(result["student"]).corr("spearman")
    np.testing.assert_allclose(drawn, returns.corr("spearman"), atol=0.05)


def test_ranks_are_average_ranks():
    returns = random_returns().round(3)
    np.testing.assert_allclose(Window.of(returns).uniforms, returns.rank() / 251)


def test_hotelling_agrees_with_statsmodels():
    first, second = random_returns(1).to_numpy(), random_returns(2).to_numpy()
    expected = statsmodels_hotelling(first, second).pvalue
    assert two_sample_t_squared(first, second) == pytest.approx(expected, rel=1e-9)


def test_the_result_depends_only_on_the_window_and_the_seed():
    mixture, returns = CopulaMixture(), random_returns()
    first = mixture(returns)
    mixture(random_returns(1))
    assert same(first, mixture(returns.reset_index(drop=True)))
    assert same(first, pickle.loads(pickle.dumps(mixture))(returns))
    assert same(first, pickle.loads(pickle.dumps(first)))
    assert not same(first, CopulaMixture(seed=1)(returns))
    assert (CopulaMixture(["frank"])(returns)["frank"] == first["frank"]).all()


def test_rounding_of_prices_does_not_change_the_random_stream():
    prices = random_prices(rows=600).round(1)
    first, scaled = (CopulaMixture()(p.pct_change().iloc[1:]) for p in (prices, prices * 1.37))
    for family in FIVE:
        np.testing.assert_allclose(first[family], scaled[family], atol=1e-12)


def test_numpys_global_generator_is_left_alone():
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    CopulaMixture(selection="dependence")(random_returns(rows=60))
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002


def test_a_failed_test_is_recorded_without_a_notice_and_the_best_is_kept_if_none_passes():
    returns = random_returns()
    p_values = {fit.family: fit.p_value for fit in CopulaMixture()(returns).fits}
    ranked = sorted(p_values, key=p_values.get)
    some = CopulaMixture(level=p_values[ranked[1]])(returns)
    assert set(some) == set(ranked[2:]) == {fit.family for fit in some.fits if fit.kept}
    assert {fit.reason for fit in some.fits if not fit.kept} == {"failed the hotelling test"}
    assert some.notices == ()
    none = CopulaMixture(level=1 - 1e-12)(returns)
    assert list(none) == ranked[-1:]
    assert kinds(none) == ["no copula passed"]
    assert ranked[-1] in none.notices[0].message


@pytest.mark.slow
def test_the_dependence_test_keeps_the_true_family_as_often_as_its_level_says():
    p_values = np.array(
        [
            CopulaMixture(name, 1, "dependence")(market(truth, 200, seed)).fits[0].p_value
            for name, truth in TRUTHS.items()
            for seed in range(60)
        ]
    )
    for level in (0.05, 0.25, 0.5):
        assert stats.binomtest(int((p_values <= level).sum()), 300, level).pvalue > 0.01
    assert (p_values.reshape(5, 60) <= 0.05).sum(axis=1).max() <= 8


@pytest.mark.parametrize("name", FIVE)
def test_the_dependence_test_rejects_wrong_families_that_hotelling_keeps(name):
    returns = market(TRUTHS[name], 2000, 0)
    assert list(CopulaMixture(size=1)(returns)) == FIVE
    kept = set(CopulaMixture(size=1, selection="dependence")(returns))
    also_right = {"student"} if name == "gaussian" else set()  # its limit is the Gaussian
    assert kept - also_right == {name}


def test_ties_do_not_make_the_dependence_test_reject():
    mixture = CopulaMixture("gaussian", 1, "dependence")
    windows = [market(TRUTHS["gaussian"], 300, seed) for seed in range(20)]
    fits = [mixture(np.where(abs(rows) < 0.002, 0, rows)).fits[0] for rows in windows]
    assert sum(fit.p_value <= 0.05 for fit in fits) <= 3


def awkward_windows():
    base = random_returns(rows=120)
    yield "one asset", base[["A"]]
    yield "all constant", base * 0
    yield "one constant", base.assign(B=0.001)
    yield "duplicate", base.assign(B=base.A)
    yield "near duplicate", base[["A"]].assign(B=base.A + 1e-3 * base.B)
    yield "mirror", base.assign(B=-base.A)
    yield "only a mirror", base[["A"]].assign(B=-base.A)
    yield "mostly ties", base.where(base.abs() > 0.02, 0.0)
    yield "one move each", pd.DataFrame(np.eye(60, 3) * 0.01)
    yield "ten assets, five rows", random_returns(rows=5, assets=10)
    yield "more assets than rows", random_returns(rows=60, assets=80)
    yield "two rows", base.iloc[:2]


@pytest.mark.parametrize("selection", ["hotelling", "dependence"])
@pytest.mark.parametrize("returns", [pytest.param(r, id=name) for name, r in awkward_windows()])
def test_awkward_windows_give_finite_results_or_a_reason(returns, selection):
    result = CopulaMixture(size=50, selection=selection)(returns)
    assert len(result) >= 1
    for rows in result.values():
        assert (rows >= returns.min().to_numpy()).all() and (rows <= returns.max().to_numpy()).all()
    for fit in result.fits:
        assert fit.reason and fit.kept == (fit.family in result)
        assert all(np.isfinite(value).all() for value in fit.parameters.values())
        assert fit.p_value is None or 0 <= fit.p_value <= 1
        assert fit.p_value is not None or result.notices


def test_duplicates_stay_duplicates_and_constants_constant():
    base = random_returns()
    plain = CopulaMixture()(base)
    wider = CopulaMixture()(base.assign(E=2 * base.A, F=0.001))
    for family, rows in plain.items():
        expected = np.column_stack([rows, 2 * rows[:, 0], np.full(1000, 0.001)])
        np.testing.assert_array_equal(wider[family], expected)


def test_one_asset_is_its_own_scenario_set():
    returns = random_returns(assets=1)
    result = CopulaMixture()(returns)
    np.testing.assert_array_equal(result["window"], returns)
    assert kinds(result) == ["no copula"]


def test_negative_dependence_drops_the_families_that_cannot_have_it():
    returns = market(Gaussian(np.array([[1, -0.6], [-0.6, 1]])), 1000, 0)
    result = CopulaMixture()(returns)
    assert list(result) == ["gaussian", "student", "frank"]
    assert kinds(result) == ["copula dropped"] * 2
    assert "clayton" in result.notices[0].message and "positive" in result.notices[0].message
    for rows in result.values():
        assert np.corrcoef(rows.T)[0, 1] == pytest.approx(-0.6, abs=0.1)
    assert kinds(CopulaMixture("gumbel")(returns)) == ["copula dropped", "no copula"]


def test_too_few_rows_and_capped_parameters_are_recorded():
    result = CopulaMixture()(market(Frank(4.0, 20), 5, 0))
    assert "needs more than 5 rows" in result.fits[0].reason
    assert kinds(result)[-1] == "copula not tested"
    twins = dict(awkward_windows())["near duplicate"]
    assert "theta is capped at 20" in CopulaMixture("gumbel")(twins).fits[0].reason


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"families": ["gumble"]}, "Did you mean 'gumbel'"),
        ({"families": []}, "at least one"),
        ({"families": ["frank", "Frank"]}, "only once"),
        ({"families": None}, "Unknown copula family"),
        ({"size": 0}, "size must be"),
        ({"size": 10.5}, "size must be"),
        ({"size": 200_001}, "over the limit"),
        ({"selection": "dependance"}, "Did you mean 'dependence'"),
        ({"level": 5}, "level must be"),
        ({"level": float("nan")}, "level must be"),
        ({"seed": -1}, "seed must be"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        CopulaMixture(**settings)


def test_bad_windows_are_refused():
    with pytest.raises(InputError, match="'C' have a missing"):
        CopulaMixture()(random_returns().assign(C=np.nan))
    with pytest.raises(InputError, match="at least two rows"):
        CopulaMixture()(random_returns(rows=1))
    with pytest.raises(InputError, match="numeric"):
        CopulaMixture()(random_returns().assign(C="x"))
    with pytest.raises(InputError, match="over the limit"):
        CopulaMixture(size=200_000)(random_returns(rows=5, assets=600))


class Careless:
    """Behaves as a class of copulae can: reseeds the global generator, and samples NaN."""

    spoiled = 0.4

    def __init__(self, dim):
        self.dim, self.params = dim, 1.0

    def fit(self, data, method, to_pobs, verbose):
        if method == "ml":
            raise TypeError("cannot do that")

    def random(self, n, seed):
        np.random.seed(seed)  # noqa: NPY002
        rows = np.random.uniform(size=(n, self.dim))  # noqa: NPY002
        rows[: int(n * self.spoiled), 0] = np.nan
        return rows


class Hopeless(Careless):
    spoiled = 1.0


def test_an_adapted_family_has_its_nan_rows_dropped_and_the_global_generator_restored():
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    mixture = CopulaMixture(["frank", CopulaeFamily(Careless)])
    result = mixture(random_returns())
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002
    assert result["copulae.Careless"].shape == (1000, 4)
    assert "1000 of 2500 sampled rows were NaN" in result.fits[1].reason
    assert kinds(result) == ["copula samples dropped"]
    assert same(result, mixture(random_returns()))


@pytest.mark.parametrize(
    ("family", "reason"),
    [(CopulaeFamily(Careless, "ml"), "TypeError: cannot do"), (CopulaeFamily(Hopeless), "NaN")],
)
def test_an_adapted_family_that_fails_is_dropped_with_the_reason(family, reason):
    result = CopulaMixture(["frank", family])(random_returns())
    assert list(result) == ["frank"]
    assert kinds(result) == ["copula dropped"]
    assert reason in result.notices[0].message


def test_a_missing_copulae_package_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "copulae", None)
    with pytest.raises(InputError, match="the extra 'copulae'"):
        CopulaeFamily("ClaytonCopula")


def test_the_real_copulae_package_joins_the_mixture(capsys):
    pytest.importorskip("copulae", exc_type=ImportError)
    families = [CopulaeFamily(f"{name.title()}Copula") for name in FIVE]
    mixture = pickle.loads(pickle.dumps(CopulaMixture(["student", *families], size=3000)))
    returns = market(TRUTHS["clayton"], 1000, 0)
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    result = mixture(returns)
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002
    assert same(result, mixture(returns))
    assert result.fits[3].parameters["theta"] == pytest.approx(1.0, rel=0.15)
    for name in ("copulae.ClaytonCopula", "copulae.GaussianCopula", "copulae.GumbelCopula"):
        assert stats.kendalltau(*result[name].T[:2]).statistic == pytest.approx(1 / 3, abs=0.06)
    assert capsys.readouterr() == ("", "")
    with pytest.raises(InputError, match="Did you mean 'ClaytonCopula'"):
        CopulaeFamily("ClaytonCopulas")
