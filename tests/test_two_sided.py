"""Unequal sides, one side, breaks, tables, known exponents, and sums."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, special, stats

import symlevy_gpu as sl
from symlevy_gpu.backend.arrays import to_host

from . import oracle, truth
from .published import R_DENSITIES

X = np.array([-3, -0.5, 1e-6, 0.3, 1, 4, 30])


def right(density):
    return sl.from_measure(lambda y: np.where(y > 0, density(np.abs(y)), 0), truncation=0)


def quantiles(exact, q):
    """SciPy's own lose their digits for the mirrored Levy law, and fail far out for the inverse Gaussian."""
    if exact.dist.name == "invgauss":
        return [optimize.brentq(lambda x, p=p: exact.logcdf(x) - np.log(p), 1e-3, 9, xtol=1e-15) for p in q]
    if exact.dist.name == "levy_l":
        return -exact.kwds["scale"] / (2 * special.erfinv(q) ** 2)
    return exact.ppf(q)


LAWS = {
    "gamma with a pole": (right(lambda y: np.exp(-y) / y), 0.3, stats.gamma(0.3)),
    "gamma": (sl.gamma_process(2, 3), 1.5, stats.gamma(3, scale=1 / 3)),
    "exponential": (sl.gamma_process(1, 2, drift=-1), 1, stats.expon(-1, 0.5)),
    "inverse Gaussian": (sl.inverse_gaussian(1, 2), 2, stats.invgauss(0.25, scale=8)),
    "Levy": (sl.stable(0.5, 3, beta=1), 1, stats.levy(scale=3)),
    "mirrored Levy": (-2 * sl.stable(0.5, beta=1), 1, stats.levy_l(scale=2)),
    "Student": (sl.student(3.5, 2), 1, stats.t(3.5, scale=2)),
    "light Student": (sl.student(12), 1, stats.t(12)),
    "a sum": (sl.gamma_process(0.7, 1) + sl.gamma_process(1.8, 1), 1, stats.gamma(2.5)),
    "a difference": (sl.gamma_process(1, 1) - sl.gamma_process(1, 1), 1, stats.laplace()),
    "known exponent": (sl.from_exponent(lambda w: -np.log1p(w * w), strip=(-1, 1)), 1, stats.laplace()),
}


@pytest.mark.parametrize("name", LAWS)
def test_closed_forms(backend, name):
    process, t, exact = LAWS[name]
    law, inside = process.at(t), exact.pdf(X) > 1e-100
    np.testing.assert_allclose(law.support(), exact.support())
    np.testing.assert_allclose(to_host(law.cdf(backend.asarray(X))), exact.cdf(X), atol=1e-12)
    np.testing.assert_allclose(to_host(law.logpdf(backend.asarray(X[inside]))), exact.logpdf(X[inside]), atol=1e-8)
    for density in (law.pdf(backend.asarray(X)), sl.solve(process, t, backend.asarray(X)).p):
        assert not to_host(density)[(exact.support()[0] > X) | (exact.support()[1] < X)].any()
        np.testing.assert_allclose(to_host(density), exact.pdf(X), rtol=1e-10, atol=1e-12)
    q = np.array([0, 1e-30, 1e-5, 0.4, 1])
    np.testing.assert_allclose(
        law.ppf(q), [exact.support()[0], *quantiles(exact, q[1:-1]), exact.support()[1]], rtol=1e-8
    )
    assert stats.kstest(law.rvs(2000, rng=1), exact.cdf).pvalue > 0.01


@pytest.mark.parametrize("lam", [-3, 0, 1.3])
def test_generalized_hyperbolic(lam):
    got = sl.generalized_hyperbolic(lam, 2, 0.5, -1).at(1).logpdf(X)
    np.testing.assert_allclose(got, stats.genhyperbolic.logpdf(X, lam, 1, -0.5, scale=0.5), atol=1e-9)


@pytest.mark.parametrize("what", ["pdf", "cdf"])
def test_stable_laws_against_nolans_table(what):
    """J. P. Nolan's values, as SciPy ships them. At alpha = 1 their far cdf is off by 3e-4; their density is not."""
    folder = Path(stats.__file__).with_name("tests") / "data" / "levy_stable"
    x, want, alpha, beta, _ = np.load(folder / f"stable-Z1-{what}-sample-data.npy").T
    for a in (0.3, 0.9, 1, 1.1, 1.5, 1.9):
        for b in (-1, 0.3, 1):
            rows = np.isclose(alpha, a) & np.isclose(beta, b) & ((a != 1) | (np.abs(x) < 30) | (what == "pdf"))
            got = getattr(sl.stable(a, beta=b).at(1), what)(x[rows])
            assert rows.any() and np.allclose(got, want[rows], rtol=1e-6, atol=1e-9), (a, b)


def test_stable_laws_pass_through_alpha_one():
    laws = [sl.solve(sl.stable(1 + e, 2, beta=0.7, parameterization="S0"), 1, X).p for e in (-1e-9, 0, 1e-9)]
    np.testing.assert_allclose(laws[0] + laws[2], 2 * laws[1], rtol=1e-11)
    np.testing.assert_allclose(laws[0], laws[1], rtol=1e-7)
    w = np.array([0.3, 2.0])
    np.testing.assert_allclose(
        sl.stable(1, 2, beta=0.7).exponent(w), -2 * w * (1 + 1.4j / np.pi * np.log(w)), rtol=1e-12
    )
    for alpha in (0.5, 0.95, 1.05, 1.5):
        want = -((2 * w) ** alpha) * (1 - 0.7j * np.tan(np.pi * alpha / 2))
        np.testing.assert_allclose(sl.stable(alpha, 2, beta=0.7).exponent(w), want, rtol=1e-12)


@pytest.mark.parametrize("alpha", [-1.5, 0, 0.5, 1, 1.5])
def test_kobol_with_equal_powers_is_cgmy(alpha):
    w = np.array([0.1, 3, 200])
    np.testing.assert_allclose(
        sl.kobol(2, 5, alpha, 2, 3, alpha).exponent(w), sl.cgmy(2, 3, 5, alpha).exponent(w), rtol=1e-11
    )


def test_prices_need_moments_on_the_right_only():
    """Kou (2002) gives 9.14732. The other value was computed for this project, by two methods."""
    assert sl.european_price(sl.kou(0.16, 1, 0.4, 10, 5), 100, 98, 0.5, 0.05) == pytest.approx(
        9.1473173039369, abs=1e-9
    )
    stable = sl.stable(1.7, 0.02**0.5, beta=-1)
    assert sl.european_price(stable, 3800, 4000, 1, 0.01) == pytest.approx(256.0350562463309, abs=1e-7)
    with pytest.raises(ValueError, match="on the right"):
        sl.european_price(-stable, 100, 100, 1)


def test_a_tail_that_leads_past_a_pole():
    """The bulk lies to the left of the pole at 0. The value is from tests/oracle.py, for its seed 1605."""
    case = oracle.draw(1605, True)
    assert sl.from_measure(**case.triplet()).at(case.t).sf(5e4) == pytest.approx(case.invert(5e4, "sf")[0], rel=1e-8)


def test_truncation_only_moves_the_drift():
    def nu(y):
        return np.where(y > 0, np.exp(-y) * np.abs(y) ** -1.5, 0)

    means = [sl.from_measure(nu, truncation=each).at(1).mean() for each in (0, 0.7, np.inf)]
    np.testing.assert_allclose(means, np.sqrt(np.pi) * special.erfc([0, 0.7**0.5, np.inf]), atol=1e-13)
    for truncation, words in ((0, "positive truncation"), (np.inf, "finite truncation")):
        with pytest.raises(ValueError, match=words):
            sl.from_measure(lambda y: y**-2.0, truncation=truncation).at(1)


def test_breaks_with_no_diffusion(backend):
    process = sl.from_measure(lambda y: 0.5 * (np.abs(y) < 1), truncation=0, breaks=[-1, 1])
    x = np.array([0, 0.5, 1 - 1e-9, 1 + 1e-12, -2, 2.5])
    for each in (process, sl.from_table([-1, 0.2, 1], [0.5] * 3)):
        np.testing.assert_allclose(
            to_host(sl.solve(each, 0.3, backend.asarray(x)).p), truth.uniform_jumps_pdf(x, 0.3), atol=1e-11
        )
    assert process.at(0.3).pdf(x) == pytest.approx(truth.uniform_jumps_pdf(x, 0.3), rel=1e-8)
    with pytest.raises(sl.AccuracyError, match=r"near y = -(0.6|0.7).*breaks"):
        sl.solve(sl.from_measure(lambda y: np.exp(-np.abs(y)) * (y > -0.7), sigma=0.1), 1, 0.0)


@pytest.mark.parametrize("sigma", [0, 0.05])
def test_a_long_table(backend, sigma):
    if not (sigma or backend.is_numpy):
        sigma = 0.01  # a million modes take a simulated device too long
    y, x = np.linspace(-1.5, 1.1, 20_001), np.linspace(-1, 1, 9)
    solution = sl.solve(sl.from_table(y, 2 * stats.norm.pdf(y, -0.2, 0.15), sigma=sigma), 1, backend.asarray(x))
    # Straight lines between the values add a sixth of the step squared to the variance of a jump.
    want = np.exp(truth.merton_logpdf(x, 1, sigma, 2, np.hypot(0.15, (y[1] - y[0]) / 6**0.5), -0.2))
    if not sigma:  # a single jump shows the straight lines themselves
        smoothed = stats.norm.pdf(x, -0.2, np.hypot(0.15, (y[1] - y[0]) / 6**0.5))
        want += 2 * np.exp(-2) * (np.interp(x, y, stats.norm.pdf(y, -0.2, 0.15)) - smoothed)
    np.testing.assert_allclose(to_host(solution.p), want, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("y", "density", "words"),
    [
        ([0, 2, 1], [1, 1, 1], r"not sorted: y\[2\]"),
        ([0, 1, 1], [1, 1, 1], r"y\[2\] repeats"),
        ([0, 1, 2], [1, -1, 1], r"density\[1\].*negative"),
        ([0, 1, 2], [1, 1, np.nan], r"density\[2\].*missing"),
        ([0, 1, 2], [1, 1], "one length"),
    ],
)
def test_a_bad_table_entry_is_named(y, density, words):
    with pytest.raises(ValueError, match=words):
        sl.from_table(y, density)


def test_known_exponents():
    voigt = sl.from_exponent(lambda w: -np.abs(w) - w * w / 2)
    np.testing.assert_allclose(sl.solve(voigt, 1, X).p, special.voigt_profile(X, 1, 1), atol=1e-12)
    normal = sl.from_exponent(lambda w: 2j * w - w * w / 2).at(1)
    assert normal.stats("mv") == pytest.approx((2, 1), rel=1e-8)
    with pytest.warns(sl.AccuracyWarning, match="cannot be resolved"):
        normal.logpdf(80)
    for psi, words in (
        (lambda w: np.exp(-w * w), r"psi\(0\)"),
        (lambda w: w * w, "not be positive"),
        (lambda w: -(w**3), "conjugate"),
    ):
        with pytest.raises(ValueError, match=words):
            sl.from_exponent(psi)
    with pytest.raises(ValueError, match="strip"):
        sl.european_price(voigt, 100, 100, 1)


def test_every_job_takes_a_two_sided_process(backend):
    process, x = sl.kou(0.2, 3, 0.3, 25, 10), np.linspace(-6, 6, 601)
    first, later = sl.solve(process, [1, 2], x).p
    np.testing.assert_allclose(to_host(sl.evolve(process, backend.asarray(first), 0.02, 1)), later, atol=1e-10)
    swept = sl.sweep(lambda scale: scale * process, [1.0, -1.0], 1, backend.asarray(x)).p
    np.testing.assert_allclose(to_host(swept), [first, first[::-1]], atol=1e-11)
    ratio = sl.solve(replace(process, drift=0).tilt(2), 1, x[280:320]).p / first[280:320] * np.exp(-2 * x[280:320])
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-10)
    with pytest.raises(ValueError, match=r"symmetric.*use solve"):
        sl.solve_tanaka(process, 1, 64)


@pytest.mark.parametrize(
    "mu",
    [lambda y: np.where(y > 0, 15 * np.exp(-25 * y), 24 * np.exp(10 * y)), lambda y: stats.norm.pdf(y, -0.1, 0.2)],
    ids=["Kou", "Merton"],
)
def test_a_two_sided_mu_is_not_mirrored_in_silence(mu):
    with pytest.warns(sl.AccuracyWarning, match=r"from_measure.*abs\(y\)"):
        sl.solve(sl.LevyProcess(mu, 0, sigma=0.15), 1, 0.0)
    sl.solve(sl.LevyProcess(lambda y: mu(np.abs(y)), 0, sigma=0.15), 1, 0.0)


@pytest.mark.parametrize("mu", [lambda y: np.exp(-y), lambda y: 1 / (1 + y) ** 2, lambda y: 1 / (1 + np.exp(y))])
def test_a_formula_that_is_merely_carried_on_stays_quiet(mu):
    assert sl.solve(sl.LevyProcess(mu, 1.5), 1, 0.0).p > 0


def test_a_repr_is_the_call_that_made_it():
    names = {name: getattr(sl, name) for name in sl.__all__} | {"replace": replace}
    for process in (
        sl.kou(0.1, 2, 0.3, 9, 8, drift=1),
        sl.stable(1.2, beta=1).tilt(-1),
        2 * sl.student(3) + sl.cgmy(1, 2, 3, 0),
    ):
        assert eval(repr(process), names).exponent(0.7) == pytest.approx(process.exponent(0.7), rel=1e-13)
    assert repr(sl.stable(1.5).at(2)) == "<Law of stable(alpha=1.5, scale=1.0) at t=2.0>"


def test_a_steep_tail_that_the_screen_suspects_can_still_be_tilted():
    """The value is from the oracle's contour integral of the exact exponent."""
    terms = [
        (46.61992940847716, -0.22045697652444174, 376995.7151718686),
        (0.34910504172683976, 0.12091028573369826, 128998.7338617214),
    ]

    def nu(y):
        return (y < 0) * sum(c * np.exp(-decay * np.abs(y)) * np.abs(y) ** (-1 - alpha) for c, alpha, decay in terms)

    law = sl.from_measure(nu, truncation=0).at(0.833945362076222)
    assert law.logpdf(-0.00045331984093319915) == pytest.approx(-45.720012901710646, abs=1e-7)


@pytest.mark.parametrize(("family", "parameters", "t", "density"), R_DENSITIES)
def test_parameters_mean_what_they_do_in_r(family, parameters, t, density):
    assert getattr(sl, family)(**parameters).at(t).pdf(0.7) == pytest.approx(density, rel=1e-12)
