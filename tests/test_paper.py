import math

import numpy as np
import pytest
from scipy import special

import symlevy_gpu as sl
from symlevy_gpu.backend.arrays import to_host

from .published import AUTHOR_ERRORS

VG, NIG = sl.variance_gamma(2**0.5, 1), sl.normal_inverse_gaussian(1, 1)


def exact(name, x, t):
    if name == "vg":
        x = np.maximum(np.abs(x), 1e-30)
        return (x / 2) ** (t - 0.5) * special.kv(t - 0.5, x) / np.sqrt(np.pi) / special.gamma(t)
    return t * np.exp(t) * special.k1(np.hypot(x, t)) / np.pi / np.hypot(x, t)


@pytest.mark.parametrize(("name", "n"), AUTHOR_ERRORS)
def test_within_twice_the_authors_error(backend, name, n):
    solution = sl.solve_tanaka({"vg": VG, "nig": NIG}[name], [1, 2, 3], n, backend=backend)
    x = to_host(solution.x)
    for t, p, (everywhere, outer) in zip((1, 2, 3), to_host(solution.p), AUTHOR_ERRORS[name, n], strict=True):
        error = np.abs(p - exact(name, x, t))
        assert error.max() <= 2 * everywhere + 2e-12
        assert error[np.abs(x) >= 2].max() <= 2 * outer + 2e-12


@pytest.mark.parametrize("n", [1000, 3001])
def test_any_n_and_any_shape_of_t(backend, n):
    solution = sl.solve_tanaka(NIG, backend.asarray([[1.0], [2.0]]), n)
    assert solution.p.shape == (2, 1, 2 * n) and solution.error is None
    assert np.abs(to_host(solution.p)[1, 0] - exact("nig", to_host(solution.x), 2)).max() < 1e-13


@pytest.mark.parametrize("mu", [lambda y: math.exp(-y), lambda y: special.expit(-y) * (1 + np.exp(-y))])
def test_mu_for_scalars_or_for_scipy(backend, mu):
    solution = sl.solve_tanaka(sl.LevyProcess(mu, 1), 3, 512, backend=backend)
    assert np.abs(to_host(solution.p) - exact("vg", to_host(solution.x), 3)).max() < 2e-9


@pytest.mark.parametrize(
    ("process", "changes", "words"),
    [
        (VG, {"t": 0}, "t must be positive"),
        (VG, {"t": [1, np.nan]}, "t must be positive"),
        (VG, {"x_lower": 3}, "at most x_max / 2"),
        (VG, {"n": 2**27}, "limit"),
        (VG, {"n": 2**26, "t": np.ones(10**5)}, "GiB"),
        (VG, {"backend": "gpu"}, "backend must be"),
        (sl.stable(1.5), {}, "gamma = 1 or 2"),
        (sl.stable(1), {}, "integrable"),
        (sl.variance_gamma(1, 1, 0.1), {}, "skew"),
        (sl.LevyProcess(lambda y: np.exp(-y) * np.cos(y), 1), {}, "negative"),
        (sl.LevyProcess(lambda y: np.where(abs(y - 2) < 0.5, np.nan, np.exp(-y)), 1), {}, "not finite"),
    ],
)
def test_bad_input(backend, process, changes, words):
    with pytest.raises(ValueError, match=words):
        sl.solve_tanaka(process, **{"t": 1, "n": 256, "backend": backend} | changes)


@pytest.mark.parametrize("scaled", [special.k0e, special.k1e, special.i0e, special.i1e])
def test_scaled_bessel_functions_that_overflow_on_a_device(backend, scaled):
    process = sl.LevyProcess(lambda y: y * scaled(y) * np.exp(-y), 2)
    got = sl.solve_tanaka(process, 1, 2**12, backend=backend)
    x, p = to_host(got.x)[-2048::256], to_host(got.p)[-2048::256]
    np.testing.assert_allclose(p, sl.solve(process, 1, x, 1e-12).p, rtol=0, atol=1e-11)


def test_a_function_that_is_finite_but_wrong_on_the_device(backend):
    process = sl.LevyProcess(lambda y: np.exp(-y) if isinstance(y, np.ndarray | float) else 1 / (1 + y * y), 1)
    solution = sl.solve_tanaka(process, 3, 512, backend=backend)
    assert np.abs(to_host(solution.p) - exact("vg", to_host(solution.x), 3)).max() < 2e-9
