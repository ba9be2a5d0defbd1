"""Densities, samples and fits of the five families, against independent references."""

import warnings

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats
from statsmodels.distributions.copula import api as sm

from meanrisk.optimizers.copulas.archimedean import Clayton, Frank, Gumbel
from meanrisk.optimizers.copulas.elliptical import Gaussian, Student
from meanrisk.optimizers.copulas.window import Window

NAMES = ["gaussian", "student", "clayton", "gumbel", "frank"]
THETA = {"clayton": 1.2, "gumbel": 1.6, "frank": 4.0}
ARCHIMEDEAN = {"clayton": Clayton, "gumbel": Gumbel, "frank": Frank}


def correlation(d):
    loadings = np.linspace(0.85, 0.35, d)
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


def ours(name, d):
    if name in ARCHIMEDEAN:
        return ARCHIMEDEAN[name](THETA[name], d)
    return Gaussian(correlation(d)) if name == "gaussian" else Student(correlation(d), 5.0)


def theirs(name, d):
    if name == "gaussian":
        return sm.GaussianCopula(correlation(d), k_dim=d)
    if name == "student":
        return sm.StudentTCopula(correlation(d), df=5.0, k_dim=d)
    return getattr(sm, f"{name.title()}Copula")(THETA[name], k_dim=d)


def ranks_of_their_sample(name, d, rows, seed=0):
    return Window.of(theirs(name, d).rvs(rows, (), np.random.default_rng(seed))).uniforms


def kendall(copula, i, j):
    if isinstance(copula, Gaussian | Student):
        return 2 / np.pi * np.arcsin(copula.correlation[i, j])
    theta = copula.theta
    if isinstance(copula, Clayton):
        return theta / (theta + 2)
    if isinstance(copula, Gumbel):
        return 1 - 1 / theta
    debye = integrate.quad(lambda t: t / np.expm1(t), 0, theta)[0] / theta
    return 1 + 4 * (debye - 1) / theta


@pytest.mark.parametrize("d", [2, 5, 15, 23])
@pytest.mark.parametrize("name", NAMES)
def test_samples_have_the_right_tau_and_uniform_margins(name, d):
    copula = ours(name, d)
    sample = copula.sample(20_000, np.random.default_rng(d))
    for i, j in {(0, 1), (0, d - 1), (d - 2, d - 1)}:
        tau = stats.kendalltau(sample[:, i], sample[:, j]).statistic
        assert tau == pytest.approx(kendall(copula, i, j), abs=0.015)
    grid = (np.arange(20_000)[:, None] + 0.5) / 20_000
    assert np.abs(np.sort(sample, axis=0) - grid).max() < 0.017


@pytest.mark.parametrize(
    "copula",
    [
        *(Clayton(theta, 3) for theta in (1e-4, 38.0)),
        *(Gumbel(theta, 3) for theta in (1.0001, 20.0)),
        *(Frank(theta, 2) for theta in (1e-4, 80.0, -5.0)),
    ],
    ids=repr,
)
def test_samples_are_right_at_the_ends_of_the_range(copula):
    sample = copula.sample(20_000, np.random.default_rng(1))
    tau = stats.kendalltau(sample[:, 0], sample[:, 1]).statistic
    assert tau == pytest.approx(kendall(copula, 0, 1), abs=0.015)
    assert stats.kstest(sample[:, 1], "uniform").statistic < 0.015


@pytest.mark.parametrize(
    ("name", "d"),
    [(name, d) for name in NAMES for d in (2, 3, 4)]
    + [(name, 23) for name in ("gaussian", "student", "clayton")],
)
def test_densities_agree_with_statsmodels(name, d):
    points = ranks_of_their_sample(name, d, 50)
    expected = theirs(name, d).logpdf(points)
    np.testing.assert_allclose(ours(name, d).log_density(points), expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("d", [2, 5, 15])
@pytest.mark.parametrize("name", NAMES)
def test_densities_agree_with_copulae(name, d):
    copulae = pytest.importorskip("copulae", exc_type=ImportError)
    points = ranks_of_their_sample(name, d, 50)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if name in ARCHIMEDEAN:
            other = getattr(copulae, f"{name.title()}Copula")(THETA[name], d)
        else:
            other = copulae.GaussianCopula(d) if name == "gaussian" else copulae.StudentCopula(d, 5)
            other[:] = correlation(d)
        expected = other.pdf(points, log=True)
    np.testing.assert_allclose(ours(name, d).log_density(points), expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize("d", [5, 23, 100])
@pytest.mark.parametrize("name", ARCHIMEDEAN)
def test_integrating_out_one_asset_gives_the_density_of_the_others(name, d):
    point = ours(name, d - 1).sample(1, np.random.default_rng(2))
    nodes, weights = special.roots_legendre(400)
    points = np.column_stack([np.repeat(point, 400, axis=0), (nodes + 1) / 2])
    total = special.logsumexp(ours(name, d).log_density(points), b=weights / 2)
    assert total == pytest.approx(ours(name, d - 1).log_density(point)[0], abs=1e-5)


@pytest.mark.parametrize("d", [2, 5, 23, 100])
@pytest.mark.parametrize("name", NAMES)
def test_fits_recover_known_parameters(name, d):
    truth = ours(name, d)
    fitted = type(truth).fit(ranks_of_their_sample(name, d, 6000 if d < 20 else 2000))
    if name in ARCHIMEDEAN:
        assert fitted.theta == pytest.approx(truth.theta, rel=0.08)
    else:
        assert np.abs(fitted.correlation - truth.correlation).mean() < 0.025
    if name == "student":
        assert fitted.degrees == pytest.approx(5.0, rel=0.2)


@pytest.mark.parametrize("family", ARCHIMEDEAN.values())
def test_archimedean_fits_are_the_maximum_even_for_the_wrong_family(family):
    points = ranks_of_their_sample("student", 15, 500)
    grid = family.independent + np.geomspace(0.01, 15, 150)
    best = max(family(theta, 15).log_density(points).sum() for theta in grid)
    assert family.fit(points).log_density(points).sum() >= best - 1e-3


def largest_likelihood(points, fitted):
    """Climb from the fit by BFGS over every correlation, and over the degrees of freedom."""
    n, d = points.shape

    def best_at(degrees):
        x = special.stdtrit(degrees, points) if degrees else special.ndtri(points)
        margins = (stats.t(degrees) if degrees else stats.norm).logpdf(x).sum()

        def loss(flat):
            factor = flat.reshape(d, d)
            length = np.linalg.norm(factor, axis=1, keepdims=True)
            unit = factor / length
            shape = unit @ unit.T
            y = x @ np.linalg.inv(shape)
            weights = (degrees + d) / (degrees + (x * y).sum(axis=1)) if degrees else 1.0
            slope = (n * np.linalg.inv(shape) - (y.T * weights) @ y) @ unit
            slope = (slope - unit * (slope * unit).sum(axis=1, keepdims=True)) / length
            law = stats.multivariate_t(None, shape, degrees or np.inf)
            return (margins - law.logpdf(x).sum()) / n, slope.ravel() / n

        start = np.linalg.cholesky(fitted.correlation).ravel()
        return -n * optimize.minimize(loss, start, jac=True, method="L-BFGS-B").fun

    if isinstance(fitted, Gaussian):
        return best_at(None)
    return max(best_at(fitted.degrees * step) for step in (0.85, 0.95, 1.0, 1.05, 1.15))


def assert_near_the_maximum(points):
    for family in (Gaussian, Student):
        fitted = family.fit(points)
        gap = largest_likelihood(points, fitted) - fitted.log_density(points).sum()
        assert 0 < gap < 1.5, family


@pytest.mark.parametrize(("name", "d"), [("student", 5), ("student", 15), ("clayton", 10)])
def test_elliptical_fits_are_near_the_maximum(name, d):
    assert_near_the_maximum(ranks_of_their_sample(name, d, 1000))


def test_elliptical_fits_are_near_the_maximum_on_real_prices(stocks):
    assert_near_the_maximum(Window.of(stocks.pct_change().iloc[-1000:, :15]).uniforms)


@pytest.mark.parametrize("degrees", [2.0, 8.0, 60.0])
def test_the_shortcut_for_many_assets_ends_at_the_same_student_fit(degrees, monkeypatch):
    sample = Student(0.3 + 0.7 * np.eye(12), degrees).sample(400, np.random.default_rng(0))
    uniforms = (sample.argsort(axis=0).argsort(axis=0) + 1) / 401
    plain = Student.fit(uniforms)
    monkeypatch.setattr("meanrisk.optimizers.copulas.elliptical._MANY", 0)
    assert Student.fit(uniforms).degrees == plain.degrees
