import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats

import symlevy_gpu as sl
from symlevy_gpu.backend.arrays import to_host
from symlevy_gpu.cli.formula import Formula

from . import truth
from .plain import plain
from .published import INVERSIONS

VG = sl.LevyProcess(lambda y: np.exp(-y), 1)


def spread_out(low, high, count=10):
    return np.concatenate([[0], np.geomspace(low, high, count), -np.geomspace(low, high, 4)])


def check(backend, process, t, x, want, tol=1e-12, centre=0.0):
    """True error <= estimate <= tol, and nothing negative."""
    solution = sl.solve(process, t, backend.asarray(x), tol)
    p = to_host(solution.p)
    assert truth.tol_error(p, want, x - centre, want.max()) <= float(to_host(solution.error)) <= tol
    assert p.min() >= 0
    return solution


@pytest.mark.parametrize(("mu", "gamma", "t", "rows"), INVERSIONS, ids=[f"{each[0]}, {each[1]}" for each in INVERSIONS])
@pytest.mark.parametrize("tol", [1e-6, 1e-12])
def test_against_precise_inversions(backend, mu, gamma, t, rows, tol):
    x, pdf, _ = np.transpose(rows)
    solution = sl.solve(sl.LevyProcess(lambda y: Formula(mu, ("y",))(y=y), gamma), t, x, tol, backend)
    assert truth.tol_error(to_host(solution.p), pdf, x, pdf.max()) <= max(1e-14, float(to_host(solution.error))) <= tol


@pytest.mark.parametrize("t", [1e-6, 0.125, 0.5, 0.501, 0.75, 1, 30])
def test_pole_and_cusp(backend, t):
    x = np.append(spread_out(1e-20, 40), [1e-100, 1e-300])
    check(backend, VG, t, x, truth.vg_pdf(x, t))


@pytest.mark.parametrize("scale", [1e-8, 1e8])
@pytest.mark.parametrize("t", [1e-6, 1, 1e6])
def test_any_unit(backend, scale, t):
    x, process = scale * spread_out(1e-8, 1e4), sl.LevyProcess(lambda y: y * special.k1(y / scale) / np.pi, 2)
    check(backend, process, t, x, truth.nig_pdf(x, t, alpha=1 / scale, delta=scale))


X = spread_out(1e-6, 8)
FAMILIES = {
    "skewed pole": (
        sl.variance_gamma(0.12, 0.2, -0.14),
        0.025,
        lambda t: truth.vg_pdf(X, t, sigma=0.12, nu=0.2, theta=-0.14),
    ),
    "skewed NIG": (
        sl.normal_inverse_gaussian(2, 0.5, -1.5),
        1,
        lambda t: truth.nig_pdf(X, t, alpha=2, delta=0.5, beta=-1.5),
    ),
    "Meixner": (sl.meixner(2, 0.5, 1), 0.3, lambda t: np.exp(truth.meixner_logpdf(X, t, 2, 0.5, 1))),
    "Merton": (sl.merton(0.2, 3, 0.1, -0.15), 0.5, lambda t: np.exp(truth.merton_logpdf(X, t, 0.2, 3, 0.1, -0.15))),
    "Cauchy": (sl.stable(1, 3), 2, lambda t: truth.cauchy_pdf(X, 3 * t)),
    "Brownian": (sl.stable(2, 3), 2, lambda t: stats.norm.pdf(X, 0, 3 * (2 * t) ** 0.5)),
    "Voigt": (
        sl.LevyProcess(lambda y: 1 / np.pi, 2, sigma=0.5),
        2,
        lambda t: special.voigt_profile(X, 0.5 * t**0.5, t),
    ),
    "gamma inside mu": (sl.LevyProcess(lambda y: 1 / (np.pi * y * y), 0), 1, lambda t: truth.cauchy_pdf(X, t)),
    "unbounded mu": (sl.LevyProcess(lambda y: np.exp(-y) / y**0.5, 0.5), 2, lambda t: truth.vg_pdf(X, t)),
    "0/0 and overflow": (
        sl.LevyProcess(lambda y: y / np.sinh(np.pi * y), 2),
        1,
        lambda t: np.exp(truth.meixner_logpdf(X, t, 1, 1)),
    ),
    "scalars only": (sl.LevyProcess(lambda y: math.exp(-y), 1), 2, lambda t: truth.vg_pdf(X, t)),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_closed_forms(backend, name):
    process, t, exact = FAMILIES[name]
    for each in (process, plain(process)):
        check(backend, each, t, X, exact(t), 1e-11)


@pytest.mark.parametrize("Y", [0, 0.5, 1, 1.98])
def test_cgmy_at_every_index(backend, Y):
    mean = 5e9 * truth.cgmy_exponent(np.array(1e-9), 3, 2, 5, Y).imag
    x = mean + np.linspace(-25, 25, 51)
    want = truth.inverted(lambda w: truth.cgmy_exponent(w, 3, 2, 5, Y), x, 5, 40 if Y < 1.5 else 0.3)
    check(backend, sl.cgmy(3, 2, 5, Y), 5, x, want, 1e-11, x[want.argmax()])


@pytest.mark.parametrize(
    ("family", "measure"),
    [
        (sl.variance_gamma(0.5, 2), sl.LevyProcess(lambda y: np.exp(-2 * y) / 2, 1)),
        (sl.normal_inverse_gaussian(2, 3), sl.LevyProcess(lambda y: 6 / np.pi * special.k1(2 * y), 1)),
        (sl.cgmy(2, 3, 3, 1), sl.LevyProcess(lambda y: 2 * np.exp(-3 * y), 2)),
        (sl.tempered_stable(0.5, 2, 3), sl.LevyProcess(lambda y: 2 * np.exp(-3 * y) / y**1.5, 0)),
        (sl.stable(0.5), sl.LevyProcess(lambda y: (32 * np.pi) ** -0.5 * 2, 1.5)),
        (sl.meixner(2, 3), sl.LevyProcess(lambda y: 3 / np.sinh(np.pi * y / 2), 1)),
        (sl.merton(1, 2, 3), sl.LevyProcess(lambda y: 2 * stats.norm.pdf(y, 0, 3), 0, sigma=1)),
    ],
)
def test_a_family_is_its_measure(family, measure):
    np.testing.assert_allclose(sl.solve(family, 2, X).p, sl.solve(measure, 2, X).p, rtol=0, atol=1e-12)


def test_power_tails_keep_their_relative_accuracy(backend):
    x = np.geomspace(30, 1e12, 12)
    got = to_host(sl.solve(sl.stable(0.75), 1, x, 1e-12, backend).p)
    np.testing.assert_allclose(got, truth.stable_tail_pdf(x, 0.75), rtol=1e-11)


@pytest.mark.parametrize("t", [1e-6, 2])
def test_the_atom_is_reported_and_left_out(backend, t):
    x = spread_out(1e-12, 20, 5)
    solution = check(backend, sl.LevyProcess(lambda y: np.exp(-y) / 2, 0), t, x, truth.gamma_jumps_pdf(x, t))
    assert float(to_host(solution.atom)) == pytest.approx(math.exp(-t), rel=1e-14)


def test_a_nearly_lattice_law(backend):
    x = np.linspace(-0.5, 12, 201)
    check(backend, sl.merton(0.01, 1, 0.05, 0.5), 10, x, np.exp(truth.merton_logpdf(x, 10, 0.01, 1, 0.05, 0.5)), 1e-10)


@pytest.mark.parametrize("t", [0.02, 1, 300])
def test_truncated_cauchy_flight(backend, t):
    x = np.linspace(0, 3 + 5 * t**0.5, 25)
    want = truth.inverted(truth.truncated_cauchy_exponent, x, t, max(13 / t, 10 / t**0.5), 600)
    check(backend, sl.LevyProcess(lambda y: 1, 2, cutoff=1), t, x, want)


def test_a_cutoff_can_make_the_density_jump(backend):
    x = np.array([0, 0.5, 1 - 1e-9, 1, 1 + 1e-12, -2, 2.5])
    check(backend, sl.LevyProcess(lambda y: 0.5, 0, cutoff=1), 0.3, x, truth.uniform_jumps_pdf(x, 0.3), 1e-10)


@pytest.mark.parametrize("cutoff", [1e4, 1e5])
def test_a_cutoff_beyond_the_measure_changes_nothing(cutoff):
    process = sl.LevyProcess(VG.mu, 1, cutoff=cutoff)
    assert process.at(1).logpdf([0, 90]) == pytest.approx([-np.log(2), -90 - np.log(2)], abs=1e-9)


def test_drift_moves_the_centre(backend):
    p = to_host(sl.solve(sl.LevyProcess(VG.mu, 1, drift=-2), [0.25, 1], [-0.5, -2], backend=backend).p)
    assert p[0, 0] == np.inf and p[1, 1] == pytest.approx(0.5, rel=1e-10)


def test_shapes_types_and_special_points(backend):
    x = np.array([[2, np.nan, 0], [np.inf, -np.inf, -1]], np.float32)
    solution = sl.solve(VG, [[1], [2]], backend.asarray(x))
    assert (solution.p.shape, solution.error.shape, solution.p.dtype) == ((2, 1, 2, 3), (2, 1), backend.xp.float64)
    assert backend.asarray(solution.p) is solution.p  # it is on the device of x
    np.testing.assert_allclose(to_host(solution.p)[0, 0], np.exp(-np.abs(x.astype(float))) / 2, atol=1e-11)
    assert sl.solve(VG, [1, 2], [], backend=backend).p.shape == (2, 0)
    assert sl.solve(VG, [], [1, 2], backend=backend).p.shape == (0, 2)
    assert to_host(sl.solve(VG, 1, [1e300, 1], backend=backend).p).tolist() == pytest.approx([0, 0.5 / np.e], abs=1e-11)


def test_many_times_at_once_and_many_points(backend):
    t, x = np.geomspace(1e-4, 1e4, 70), np.linspace(-9, 9, 7)
    np.testing.assert_allclose(
        to_host(sl.solve(sl.stable(1), t, x, backend=backend).p), truth.cauchy_pdf(x, t[:, None]), rtol=1e-10
    )
    x = np.linspace(-50, 50, 2**20 + 3)
    x[12345] = 1e9  # which a sample of the points misses
    np.testing.assert_allclose(
        to_host(sl.solve(sl.stable(1), 1, x, backend=backend).p), truth.cauchy_pdf(x, 1), rtol=1e-10
    )


@pytest.mark.parametrize("family", [sl.variance_gamma(0.12, 0.2, -0.14), sl.normal_inverse_gaussian(50, 0.01, 45)])
def test_a_closed_form_is_its_measures_exponent(backend, family):
    wide, narrow = backend.asarray(spread_out(1e-60, 1e100, 30)), backend.asarray(spread_out(1, 100))
    others = replace(family, gamma=0.5), replace(family, cutoff=0.1)  # to which it does not apply
    for process, w in [(family, wide), (family.tilt(-7), wide), *((each, narrow) for each in others)]:
        got, want = (to_host(each.exponent(w, 1e-9)) for each in (process, plain(process)))
        np.testing.assert_allclose(got, want, rtol=1e-11)


def test_exponent(backend):
    w = np.append(spread_out(1e-9, 1e9), np.nan)
    np.testing.assert_allclose(to_host(VG.exponent(backend.asarray(w))), -np.log1p(w * w), rtol=1e-13)
    skewed = sl.LevyProcess(lambda y: np.exp(-3 * y), 1.5, sigma=0.1, drift=2, theta=-1)
    want = truth.cgmy_exponent(w, 1, 2, 4, 0.5) + 2j * w - w * w / 200
    np.testing.assert_allclose(to_host(skewed.exponent(w, backend=backend)), want, rtol=1e-12)
    got = to_host(sl.LevyProcess(lambda y: 1, 2, cutoff=1).exponent(w, backend=backend))
    np.testing.assert_allclose(got, truth.truncated_cauchy_exponent(w), rtol=1e-12)


@pytest.mark.parametrize(
    ("mu", "gamma", "words"),
    [
        (lambda y: 1, 1, "infinite rate"),
        (lambda y: np.exp(-y) / y, 2, "not integrable"),
        (lambda y: np.exp(-y) * (1 - y), 1, "negative"),
        (lambda y: np.exp(y), 1, "not finite|too large"),
        (lambda y: np.nan * y, 1, "not finite"),
        (lambda y: 0, 1, "no density"),
        (lambda y: y[:3], 1, "element by element"),
        (lambda y: np.exp(-y), 3, "gamma must be below 3"),
    ],
)
def test_what_is_not_a_levy_measure_is_refused(mu, gamma, words):
    with pytest.raises(ValueError, match=words):
        sl.solve(sl.LevyProcess(mu, gamma), 1, 0.5)


@pytest.mark.parametrize(
    ("mu", "words"),
    [
        (lambda y: 1.0 * (y < 1), "near y = (1|0.99).*pass cutoff"),
        (lambda y: np.maximum(0, 3 - y), "near y = (3|2.99)"),
        (lambda y: np.exp(-y) + 50 * np.exp(-(((y - 0.7) / 1e-5) ** 2)), "near y = 0.7"),
        (lambda y: np.exp(-y) * (1 + 1e-5 * np.sin(1e9 * y)), "noise"),
    ],
    ids=["jump", "kink", "spike", "noise"],
)
def test_what_cannot_be_resolved_is_said(mu, words):
    with pytest.raises(sl.AccuracyError, match=words) as caught:
        sl.solve(sl.LevyProcess(mu, 2), 1, [0, 1.0])
    assert caught.value.reached > 1e-10


def test_a_narrow_spike_that_can_be_resolved_is():
    x, bump = (np.linspace(0, 6, 13), lambda w: 2 * 0.3 * (np.exp(-((0.003 * w) ** 2) / 2) * np.cos(1.3 * w) - 1))
    process = sl.LevyProcess(lambda y: 1 / np.pi + 0.3 * y * y * stats.norm.pdf(y, 1.3, 0.003), 2)
    want, solution = truth.inverted(lambda w: bump(w) - w, x, 1, 40), sl.solve(process, 1, x)
    assert truth.tol_error(solution.p, want, x, want.max()) <= solution.error <= 1e-10


def test_limits_are_refused_with_their_cause():
    with pytest.raises(sl.AccuracyError, match="rounding"):
        sl.solve(VG, 2, 1.0, tol=1e-17)
    with pytest.raises(sl.SizeError, match="GiB"):
        sl.solve(VG, np.ones(10**4), np.broadcast_to(0.0, 10**10))
    with pytest.raises(TypeError, match="real numbers"):
        sl.solve(VG, 1, [1j])
    barely = sl.cgmy(1, 1, 1, 0.001)  # its density at 0 is finite, but past the range of float64
    assert sl.solve(barely, 0.01, 1.0).p == pytest.approx(0.01 / np.e, rel=0.05)
    with pytest.raises(sl.AccuracyError, match="leave those points out"):
        sl.solve(barely, 0.01, [0.0, 1.0])


def test_values_that_the_first_release_got_wrong():
    """From quadrature of the closed-form exponents, and an mpmath series for the stable law."""
    steep = sl.solve(sl.LevyProcess(lambda y: 1 + y**0.04, 2.99), 1, 1, tol=1e-4)
    assert steep.p == pytest.approx(0.024980421992162, rel=1e-11)
    assert sl.solve(sl.variance_gamma(1e-4, 0.2, -0.3), 1, -0.1).p == pytest.approx(1.0120659465596453, rel=1e-11)
    assert sl.cgmy(20, 200, 10, -0.1).at(1).pdf(1.47) == pytest.approx(0.962004638743, rel=1e-10)
    assert sl.cgmy(2 / np.pi, 1000, 0.01, 1).at(1).pdf(7) == pytest.approx(0.098193954289, rel=1e-9)
    assert sl.stable(0.02).at(1).pdf(1) == pytest.approx(0.0036779645277028273, rel=1e-9)


def test_rounding_below_zero_is_no_fault():
    def student(y):  # of 3 degrees of freedom; it rounds to -1e-17 far out
        si, ci = special.sici(y)
        return (1 / y - ci * np.sin(y) + (si - np.pi / 2) * np.cos(y)) / np.pi

    assert sl.LevyProcess(student, 1).at(1, tol=1e-3).pdf(1) == pytest.approx(0.5 / np.pi, rel=1e-8)


def test_a_point_too_near_a_pole_is_refused():
    with pytest.raises(sl.AccuracyError, match="leave those points out"):
        sl.solve(VG, 0.25, 1e-310)


def test_a_result_large_enough_for_threads_is_written_whole():
    x = np.linspace(-5, 5, 2**21 + 1)
    np.testing.assert_allclose(sl.solve(sl.stable(1), 1, x).p, 1 / (np.pi * (1 + x * x)), rtol=1e-10)
