import numpy as np
import pytest
from scipy import special, stats

import symlevy_gpu as sl
from symlevy_gpu.backend.arrays import to_host

from . import truth

DX = 0.1
X = DX * np.arange(-300, 301)
START = stats.norm.pdf(X, 20)


@pytest.mark.parametrize(("direction", "sign"), [("forward", 1), ("backward", -1)])
def test_power_tails_do_not_wrap_round(backend, direction, sign):
    t = np.array([1e-6, 0.5, 3, 10, 25, 1e4])
    process = sl.LevyProcess(lambda y: 1 / np.pi, 2, drift=-4)
    got = to_host(sl.evolve(process, backend.asarray(START), DX, t, direction, 1e-12))
    assert np.abs(got - special.voigt_profile(X - 20 + sign * 4 * t[:, None], 1, t[:, None])).max() < 1e-13


@pytest.mark.parametrize("t", [0.01, 4, 300])
def test_skewed_jumps_with_an_atom(backend, t):
    got = to_host(sl.evolve(sl.merton(0, 1, 0.5, -0.4), START, DX, t, backend=backend))
    assert np.abs(got - np.exp(truth.merton_logpdf(X - 20, t, t**-0.5, 1, 0.5, -0.4))).max() < 1e-11


@pytest.mark.parametrize("cutoff", [0.2, 25, 200])
def test_a_cutoff_near_and_far(cutoff):
    def exponent(w):
        return 0.5 * truth.truncated_cauchy_exponent(cutoff * w) / cutoff - w * w / 2

    got = sl.evolve(sl.LevyProcess(lambda y: 1, 2, cutoff=cutoff), START, DX, 0.5)
    assert np.abs(got[::20] - truth.inverted(exponent, X[::20] - 20, 1, 9)).max() < 1e-11


def test_periodic_batches_and_time_zero(backend):
    angle = np.arange(64) * (2 * np.pi / 64)
    start = np.stack([np.cos(3 * angle), 2 + np.sin(angle)])
    process = sl.LevyProcess(lambda y: np.exp(-y), 1, drift=0.5)
    got = to_host(sl.evolve(process, start, 2 * np.pi / 64, [0, 2], boundary="periodic", backend=backend))
    want = [start, [np.cos(3 * (angle - 1)) / 100, 2 + np.sin(angle - 1) / 4]]
    np.testing.assert_allclose(got, want, rtol=0, atol=1e-13)


def test_coarse_samples_are_announced(backend):
    box = 1.0 * (np.abs(X) < 1)
    with pytest.raises(sl.AccuracyError, match=r"too coarse.*more finely"):
        sl.evolve(sl.stable(1), box, DX, 0.01, backend=backend)
    with pytest.raises(sl.AccuracyError, match="not fallen to 0"):
        sl.evolve(sl.stable(1), stats.cauchy.pdf(X), DX, 0.01, backend=backend)
    with pytest.warns(sl.AccuracyWarning, match="point masses"):
        got = to_host(sl.evolve(sl.stable(1), (X == 0) / DX, DX, 2, backend=backend))
    np.testing.assert_allclose(got, truth.cauchy_pdf(X, 2), rtol=1e-10)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"u0": [1, np.nan, 2]}, "finite"),
        ({"u0": 1.0}, "at least 2"),
        ({"u0": np.broadcast_to(0.0, 2**28 + 1)}, "limit"),
        ({"dx": 0}, "dx"),
        ({"t": -1}, "t must be"),
        ({"direction": "back"}, "'forward' or 'backward'"),
    ],
)
def test_bad_input(changes, words):
    with pytest.raises(ValueError, match=words):
        sl.evolve(sl.stable(1), **{"u0": START, "dx": DX, "t": 1} | changes)


@pytest.mark.parametrize("t", [0.001, 0.01, 0.03, 0.3])
def test_the_estimate_covers_a_box(t):
    x = np.linspace(-10, 10, 2001)
    box, exact = (
        np.where(np.isclose(np.abs(x), 1), 0.5, np.abs(x) < 1),
        (np.arctan((x + 1) / t) - np.arctan((x - 1) / t)) / np.pi,
    )
    try:
        found = sl.evolve(sl.stable(1), box, 0.01, t, tol=0.1, full_output=True)
    except sl.AccuracyError as error:
        assert t < 0.02 and error.reached > 0.1
    else:
        assert np.abs(found.u - exact).max() <= found.error <= 0.1


@pytest.mark.parametrize(("direction", "sign"), [("forward", 1), ("backward", -1)])
def test_constant_ends_continue_a_step(backend, direction, sign):
    start = backend.asarray(1 + 2 * stats.norm.cdf(X, 3, 0.5))
    got = sl.evolve(sl.stable(2, drift=4), start, DX, [0, 2, 50], direction, boundary="constant")
    t = np.array([[0], [2], [50]])
    np.testing.assert_allclose(
        to_host(got), 1 + 2 * stats.norm.cdf(X, 3 + sign * 4 * t, np.sqrt(0.25 + 2 * t)), atol=1e-11
    )
