import pickle
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from unittest import mock

import numpy as np
import pytest
import scipy
from scipy import integrate, special, stats

import symlevy_gpu as sl
from symlevy_gpu.backend.arrays import to_host
from symlevy_gpu.cli.formula import Formula

from . import truth
from .plain import plain
from .published import INVERSIONS

LAWS = {
    "Laplace": (sl.LevyProcess(lambda y: np.exp(-y), 1), 1, stats.laplace.logpdf),
    "Cauchy": (sl.stable(1), 1, stats.cauchy.logpdf),
    "normal": (sl.stable(2), 0.5, stats.norm.logpdf),
    "pole": (sl.variance_gamma(0.12, 0.2, -0.14), 0.025, lambda x: truth.vg_logpdf(x, 0.025, 0.12, 0.2, -0.14)),
    "NIG": (plain(sl.normal_inverse_gaussian(1, 1, 0.5)), 1, lambda x: truth.nig_logpdf(x, 1, beta=0.5)),
    "short, tiny NIG": (sl.normal_inverse_gaussian(1e8, 1e-8), 1e-6, lambda x: truth.nig_logpdf(x, 1e-6, 1e8, 1e-8)),
    "long Meixner": (sl.meixner(2, 0.5, -1), 1e4, lambda x: truth.meixner_logpdf(x, 1e4, 2, 0.5, -1)),
    "rare jumps": (sl.merton(0.2, 1, 0.1, -0.3), 1e-6, lambda x: truth.merton_logpdf(x, 1e-6, 0.2, 1, 0.1, -0.3)),
    "atom": (sl.merton(0, 1, 0.05, 0.5), 1e-3, lambda x: truth.merton_logpdf(x, 1e-3, 0, 1, 0.05, 0.5)),
    "faint Voigt": (
        sl.LevyProcess(lambda y: 1e-6 / np.pi, 2, sigma=1),
        1,
        lambda x: np.log(special.voigt_profile(x, 1, 1e-6)),
    ),
}


@cache
def law(name):
    return LAWS[name][0].at(LAWS[name][1])


def on(backend, method, values):
    return to_host(method(backend.asarray(np.asarray(values, float))))


@pytest.mark.parametrize("name", LAWS)
def test_log_density_far_into_both_tails(backend, name):
    q = np.geomspace(1e-42, 0.3, 14)
    x = np.append(on(backend, law(name).ppf, q), on(backend, law(name).isf, q))
    assert np.abs(on(backend, law(name).logpdf, x) - LAWS[name][2](x)).max() < 1e-8


@pytest.mark.parametrize("name", LAWS)
def test_cdf_is_monotone_and_quantiles_invert_it(backend, name):
    far, q = np.geomspace(1e-300, 1e308, 6000), np.geomspace(1e-30, 0.49, 400)
    x = np.sort(np.concatenate([[-np.inf, 0, np.inf], far, -far, np.linspace(*law(name).interval(0.9999), 5000)]))
    cdf = on(backend, law(name).cdf, x)
    assert cdf[0] == 0 and cdf[-1] == 1 and np.all(np.diff(cdf) >= 0)
    for inverse, forward in ((law(name).ppf, law(name).cdf), (law(name).isf, law(name).sf)):
        x = on(backend, inverse, q)
        np.testing.assert_allclose(on(backend, forward, x)[x != 0], q[x != 0], rtol=1e-10)
    np.testing.assert_array_equal(
        on(backend, law(name).ppf, [0, 1, -0.1, 1.1, np.nan]), [-np.inf, np.inf] + 3 * [np.nan]
    )


@pytest.mark.parametrize(
    ("name", "exact", "isf"),
    [
        ("Laplace", stats.laplace, lambda q: -np.log(2 * q)),
        ("Cauchy", stats.cauchy, lambda q: 1 / np.tan(np.pi * q)),
        ("normal", stats.norm, lambda q: -special.ndtri(q)),
    ],
)
def test_every_method_against_closed_forms(backend, name, exact, isf):
    q = np.geomspace(1e-40, 0.45, 40)
    x, both = isf(q), np.append(isf(q), -isf(q))
    sf, logsf = np.append(q, 1 - q), np.append(np.log(q), np.log1p(-q))
    for method, given, want in (
        ("pdf", both, exact.pdf(both)),
        ("sf", both, sf),
        ("cdf", -both, sf),
        ("logsf", both, logsf),
        ("logcdf", -both, logsf),
        ("isf", np.append(q, 1 - q[-3:]), np.append(x, -x[-3:])),
        ("ppf", np.append(q, 1 - q[-3:]), np.append(-x, x[-3:])),
    ):
        np.testing.assert_allclose(on(backend, getattr(law(name), method), given), want, rtol=1e-8)
    sample = to_host(LAWS[name][0].at(LAWS[name][1], backend=backend).rvs(20_000, rng=5))
    assert stats.kstest(sample, exact.cdf).pvalue > 0.01


@pytest.mark.parametrize(("mu", "gamma", "t", "rows"), INVERSIONS, ids=[f"{each[0]}, {each[1]}" for each in INVERSIONS])
def test_tail_probabilities_against_precise_inversions(mu, gamma, t, rows):
    x, _, sf = np.transpose(rows)
    found = sl.LevyProcess(lambda y: Formula(mu, ("y",))(y=y), gamma).at(t, 1e-12)
    np.testing.assert_allclose([found.sf(x), found.cdf(-x)], [sf, sf], rtol=1e-10)


def test_skewed_nig_against_r():
    x = [-7, 0, 15]  # values from R's GeneralizedHyperbolic, by way of SciPy's tests
    np.testing.assert_allclose(law("NIG").pdf(x), [1.359600783e-6, 0.4555014266, 8.917889931e-6], rtol=1e-9)
    np.testing.assert_allclose(law("NIG").cdf(x), [8.034920282e-7, 0.3186661051, 0.9999848769], rtol=0, atol=1e-9)
    assert law("NIG").cdf(100) == 1


def test_steep_power_tails_out_to_1e8_scales():
    x = np.geomspace(30, 1e8, 20)
    np.testing.assert_allclose(sl.stable(1.875).at(1).pdf(x), truth.stable_tail_pdf(x, 1.875, 14), rtol=1e-8)
    # Jumps with Student's density of 3 degrees: its transform is (1 + w) exp(-w), so every convolution is rational.
    counts = np.arange(1, 25)
    terms = [
        stats.poisson.pmf(n, 1)
        * special.comb(n, k)
        * special.factorial(k)
        * truth.precise(lambda x, n=n, k=k: ((n + 1j * x) ** (-k - 1)).real, x, 60)
        for n in counts.tolist()
        for k in range(2, n + 1)
    ]
    low = sum(stats.poisson.pmf(n, 1) * 2.0 * n**3 / (n * n + x * x) ** 2 for n in counts)  # k = 0 and 1, together
    found = sl.LevyProcess(lambda y: 2 / (np.pi * (1 + y * y) ** 2), 0).at(1)
    np.testing.assert_allclose(found.pdf(x), (low + sum(terms)) / np.pi, rtol=1e-8)


def test_atoms_and_poles(backend):
    found, atom = sl.LevyProcess(lambda y: np.exp(-y) / 2, 0, drift=3).at(0.5), np.exp(-0.5)
    assert found.atom == pytest.approx(atom, rel=1e-14)
    np.testing.assert_allclose(on(backend, found.cdf, [1.5 - 1e-13, 1.5]), [(1 - atom) / 2, (1 + atom) / 2], atol=1e-12)
    assert on(backend, found.ppf, [0.2, 0.5, 0.8]).tolist() == [1.5] * 3
    assert on(backend, law("pole").pdf, [0]) == np.inf
    assert on(backend, LAWS["Laplace"][0].at(1e-5).cdf, [0]) == 0.5  # nearly all of it is below 1e-300


def test_a_cutoff():
    found = sl.LevyProcess(lambda y: 1, 2, cutoff=1).at(1)
    np.testing.assert_allclose(found.sf([1, 5]), [0.23578511850150413, 0.0003842068485954452], rtol=1e-11)
    assert found.stats("vk") == pytest.approx((2, 1 / 6), rel=1e-12)


def test_extrapolation_is_finite_monotone_and_announced_once(backend):
    found, x = LAWS["Laplace"][0].at(1), np.geomspace(1, 1e308, 300)
    with pytest.warns(sl.AccuracyWarning, match="extrapolated") as caught:
        values = [on(backend, method, x) for method in (found.logpdf, found.logsf, found.logpdf)]
    assert len(caught) == 1 and caught[0].filename == __file__
    assert np.isfinite(values).all() and np.all(np.diff(values) < 0)
    assert values[0][0] == pytest.approx(-1 - np.log(2), abs=1e-12)


def test_moments():
    np.testing.assert_allclose(law("NIG").stats("mvsk"), stats.norminvgauss.stats(1, 0.5, moments="mvsk"), rtol=1e-12)
    assert law("Laplace").moment(6) == pytest.approx(720, rel=1e-12)
    np.testing.assert_array_equal(law("Cauchy").stats("mvsk"), [np.nan, np.inf, np.nan, np.nan])
    np.testing.assert_allclose(
        sl.LevyProcess(lambda y: 1 / (1 + y * y), 2).at(1).stats("mvsk"), [0, np.pi, np.nan, np.inf]
    )


def test_expected_shortfall(backend):
    q = np.array([1e-20, 0.025, 0.5, 0.9, 1])
    np.testing.assert_allclose(
        on(backend, law("normal").expected_shortfall, q), stats.norm.pdf(stats.norm.ppf(q)) / q, rtol=1e-9
    )
    exact = stats.norminvgauss(1, 0.5)
    for share in (0.05, 0.8):
        upper = exact.expect(lb=law("NIG").isf(share), ub=150) / share
        assert law("NIG").expected_shortfall(share, "upper") == pytest.approx(upper, rel=1e-8)
    assert law("Cauchy").expected_shortfall(0.05) == np.inf


def test_times_broadcast(backend):
    found, x = sl.stable(1).at([[2], [1], [2]], backend=backend), np.array([0.0, 1, 5, -3])
    np.testing.assert_allclose(to_host(found.cdf(x)), stats.cauchy.cdf(x, scale=[[2], [1], [2]]), rtol=1e-12)
    assert found.rvs((3, 7), rng=0).shape == (3, 7) and found.pdf([]).shape == (3, 0)


def test_sampling_is_seeded_and_paths_have_the_right_increments(backend):
    times = np.array([0, 0.1, 0.2, 0.3, 1])
    paths, again = (to_host(sl.stable(1).sample_paths(times, 4000, rng=1, backend=backend)) for _ in range(2))
    assert np.array_equal(paths, again) and not paths[:, 0].any()
    assert stats.kstest((np.diff(paths) / np.diff(times)).ravel(), "cauchy").pvalue > 0.01
    assert stats.kstest(paths[:, -1], "cauchy").pvalue > 0.01
    with pytest.raises(ValueError, match="increasing"):
        sl.stable(1).sample_paths([2, 1], 3)


def test_tilt_multiplies_the_density_by_an_exponential():
    process, x = sl.LevyProcess(lambda y: 1, 2.2, sigma=0.3, drift=0.1, cutoff=2), np.linspace(-2, 4, 9)
    ratio = sl.solve(process.tilt(0.25).tilt(0.5), 1, x).p / sl.solve(process, 1, x).p * np.exp(-0.75 * x)
    np.testing.assert_allclose(ratio, ratio[0], rtol=1e-9)


@pytest.mark.parametrize(
    ("process", "words"),
    [
        (sl.stable(1.5), "more slowly than any exponential"),
        (sl.LevyProcess(lambda y: np.exp(-(y**0.5)), 1), "more slowly than any exponential"),
        (sl.normal_inverse_gaussian(2, 1, 1.5), "below 0.5"),
    ],
)
def test_a_tilt_without_exponential_moments_is_refused(process, words):
    with pytest.raises(ValueError, match=words):
        process.tilt(0.5)


def test_scipy_pickle_and_threads():
    found = law("Laplace")
    sample = found.rvs(3000, rng=np.random.default_rng(2))
    assert stats.kstest(sample, found.cdf).pvalue > 0.01
    assert stats.probplot(sample, dist=found)[1][2] > 0.995
    assert np.array_equal(pickle.loads(pickle.dumps(found)).sf(sample), found.sf(sample))  # mu is a lambda
    with ThreadPoolExecutor(4) as pool:
        assert all(np.array_equal(each, found.logpdf(sample)) for each in pool.map(found.logpdf, [sample] * 16))


@pytest.mark.skipif(tuple(map(int, scipy.__version__.split(".")[:2])) < (1, 16), reason="needs SciPy 1.16")
def test_make_distribution(backend):
    variable = 2 * stats.make_distribution(LAWS["Laplace"][0].at(1, backend=backend))() + 1
    assert variable.ccdf(81) == pytest.approx(np.exp(-40) / 2, rel=1e-9)
    np.testing.assert_allclose(variable.cdf([1, 3, np.nan]), [0.5, 1 - np.exp(-1) / 2, np.nan])
    assert variable.variance() == pytest.approx(8) and variable.sample(5, rng=0).shape == (5,)
    assert variable.median() == pytest.approx(1) and variable.icdf(0.25) == pytest.approx(1 - np.log(4))


def test_entropy_expect_and_mode():
    assert sl.stable(1.5).at(1).entropy() == pytest.approx(2.0694485051346244, rel=1e-10)  # as in Boost.Math's tests
    gamma, exact = sl.gamma_process(1, 2).at([0.3, 4]), stats.gamma([0.3, 4], scale=0.5)
    np.testing.assert_allclose(gamma.entropy(), exact.entropy(), rtol=1e-9)
    np.testing.assert_allclose(gamma.mode(), [0, 1.5], atol=1e-9)
    np.testing.assert_allclose(gamma.expect(lambda x: x > 1), exact.sf(1), rtol=1e-9)
    assert law("Laplace").expect(lb=2, conditional=True) == pytest.approx(3, rel=1e-10)
    atomic = sl.merton(0, 1, 0.5, drift=2).at(1)
    assert (atomic.expect(), atomic.mode(), atomic.entropy()) == pytest.approx((2, 2, -np.inf))
    with pytest.warns(sl.AccuracyWarning, match="may not exist"):
        law("Cauchy").expect(abs)


def test_shortfall_needs_a_mean_on_its_own_side_only():
    found = sl.stable(0.5, beta=1).at(1)
    for q in (0.1, 0.9):
        assert found.expected_shortfall(q) == pytest.approx(-stats.levy.expect(ub=found.ppf(q)) / q, rel=1e-7)
    assert found.expected_shortfall(0.1, "upper") == np.inf


@pytest.mark.parametrize("beta", [0.0, 0.6])
def test_central_quantiles_need_no_deep_tails_and_join_them_smoothly(backend, beta):
    law, truth = sl.normal_inverse_gaussian(2, 1, beta).at(1, backend=backend), stats.norminvgauss(2, beta)
    q = np.array([1e-3, 0.2, 0.5, 0.9])
    with mock.patch("symlevy_gpu.law.tables.Curves", side_effect=AssertionError):
        x, mirrored = to_host(law.ppf(q)), to_host(law.isf(q))
    below = [integrate.quad(truth.pdf, -40, each, epsabs=0, epsrel=1e-13, limit=200)[0] for each in (*x, *mirrored)]
    np.testing.assert_allclose(below, [*q, *(1 - q)], rtol=1e-10)
    assert beta or (x[2] == 0 and np.array_equal(x, -mirrored))
    q = np.geomspace(1e-9, 0.5, 4000)
    x = to_host(law.ppf(q))
    assert (np.diff(x) > 0).all()
    np.testing.assert_allclose(to_host(law.cdf(x)), q, rtol=1e-9)


def test_quantiles_at_several_times_mix_the_bulk_and_the_tails(backend):
    t, q = np.array([[0.5], [2.0], [7.0]]), np.array([1e-30, 0.3, 1e-12, 0.75])
    np.testing.assert_allclose(to_host(sl.stable(1).at(t, backend=backend).ppf(q)), -t / np.tan(np.pi * q), rtol=1e-9)
