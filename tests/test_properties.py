"""Seeded properties over random measures, scales, times and tolerances."""

import numpy as np
import pytest
from scipy import special

import symlevy_gpu as sl
from symlevy_gpu.backend.arrays import to_host

from . import oracle, truth


def random_case(seed):
    """A mixture of tempered stable measures, perhaps with diffusion; its exact exponent; and a time."""
    rng = np.random.default_rng(seed)
    count, scale, t = rng.integers(1, 4), 10 ** rng.uniform(-8, 8), 10 ** rng.uniform(-6, 6)
    indices, decays = rng.uniform(0.6, 1.95, count), 10 ** rng.uniform(-1.5, 1.5, count)
    heights, sigma = 10 ** rng.uniform(-0.3, 0.5, count) / t, rng.choice([0, 0.5]) / t**0.5
    parts = list(zip(heights, decays, indices, strict=True))

    def process(unit):
        def mu(y):
            return sum(c * np.exp(-rate * y / unit) * (y / unit) ** -index for c, rate, index in parts)

        return sl.LevyProcess(mu, 1, sigma=sigma * unit)

    def exponent(w):
        return sum(truth.cgmy_exponent(w, c, rate, rate, index).real for c, rate, index in parts) - (sigma * w) ** 2 / 2

    return process, exponent, scale, t, 10 ** rng.uniform(-12, -4)


@pytest.mark.parametrize("seed", range(12))
def test_true_error_is_below_the_estimate_and_that_below_tol(backend, seed):
    process, exponent, scale, t, tol = random_case(seed)
    grid = np.geomspace(0.1, 1e4, 200)
    top = grid[np.argmax(t * exponent(grid) < -45)]
    x = np.append(0, np.geomspace(0.01, 400, 15)) / top
    want = truth.inverted(exponent, x, t, top)
    solution = sl.solve(process(scale), t, x * scale, tol, backend)
    assert truth.tol_error(to_host(solution.p) * scale, want, x, want[0]) <= float(to_host(solution.error)) <= tol


@pytest.mark.parametrize("seed", range(20, 24))
def test_unit_mass_scaling_and_the_semigroup_law(backend, seed):
    process, _, scale, t, _ = random_case(seed)
    s = np.arange(-2400, 2401) / 200
    z, weights = 0.01 * np.sinh(s), 0.01 * np.cosh(s) / 200
    first, second, both = to_host(sl.solve(process(1), [0.3 * t, 0.7 * t, t], z, backend=backend).p)
    assert both @ weights == pytest.approx(1, abs=1e-10)
    scaled = to_host(sl.solve(process(scale), t, z * scale, backend=backend).p)
    assert truth.tol_error(scaled * scale, both, z, both.max()) < 2e-10
    assert (first * second) @ weights == pytest.approx(both[2400], rel=1e-10)
    shifted = to_host(sl.solve(process(1), 0.7 * t, z[2900] - z, backend=backend).p)
    assert (first * shifted) @ weights == pytest.approx(both[2900], rel=1e-9)


@pytest.mark.parametrize("alpha", [1 / 16, 0.375, 1.25, 2 - 2**-10])
def test_stable_height_at_every_index(backend, alpha):
    solution = sl.solve(sl.stable(alpha), 1, 0, 1e-12, backend)
    assert abs(float(to_host(solution.p)) * np.pi / special.gamma(1 + 1 / alpha) - 1) <= float(to_host(solution.error))


@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize("seed", range(5000, 5016))
def test_random_measures_against_the_oracle(seed, two_sided):
    case, tol = oracle.draw(seed, two_sided), (1e-5, 1e-8, 1e-10, 1e-11)[seed % 4]
    with np.errstate(all="ignore"):
        middle, width = case.middle(), case.width()
        x = middle + width * np.array([-200, -1.7, 0.3, 9])
        want, _, bound = np.transpose([case.invert(each) for each in x])
        solution = sl.solve(sl.from_measure(**case.triplet()), case.t, x, tol)
    # The oracle knows neither the peak nor the centre, so this scale is no stricter than the promise.
    inverse_distance = np.where(np.abs(x - middle) > 2 * width, 1 / np.abs(x - middle), np.inf)
    scale = np.maximum(want, np.minimum(inverse_distance, 4 * max(np.nanmax(want), 1 / width)))
    sure = bound < 1e-14 * scale
    assert np.max((np.abs(solution.p - want) / scale)[sure]) <= max(solution.error, 3e-14) <= tol
