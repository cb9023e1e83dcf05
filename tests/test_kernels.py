import math

import mpmath
import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

from symlevy_gpu import cgmy, merton, stable, variance_gamma
from symlevy_gpu.backend import HOST
from symlevy_gpu.backend.arrays import to_host
from symlevy_gpu.inversion import Points, Request, invert
from symlevy_gpu.kernels import (
    COLUMNS,
    DEGREE,
    Curve,
    Query,
    Table,
    band_sums,
    evaluate,
    largest_differences,
    lookup,
    running_sums,
    spectrum_samples,
    spread,
    use_kernels,
    window_sums,
)
from symlevy_gpu.kernels.examples import random_curve, random_panels
from symlevy_gpu.kernels.table import CURVE_COLUMNS, SCALE

from .kernel_cases import CASES, assert_same, spread_inputs


@pytest.mark.parametrize("name", CASES)
def test_every_version_matches_the_portable_one(backend, name):
    with backend.active():
        got = to_host(CASES[name](backend))
    with use_kernels("portable"), HOST.active():
        assert_same(got, CASES[name](HOST))


@pytest.mark.parametrize(
    ("name", "inputs"), list(spread_inputs()), ids=lambda each: each if isinstance(each, str) else ""
)
def test_spread_is_its_direct_sum(backend, name, inputs):
    positions, strengths, size, width, decay = inputs
    want = np.zeros((len(strengths), size), complex)
    for position, column in zip(positions, strengths.T, strict=True):
        for cell in int(np.floor(position)) + np.arange(1 - width // 2, 1 + width // 2):
            want[:, cell % size] += column * np.exp(-decay * (cell - position) ** 2)
    got = spread(backend, backend.asarray(positions), backend.asarray(strengths), size, width, decay)
    assert_same(to_host(got), want)


def test_evaluate_finds_the_panel_that_the_layout_names(backend):
    data = random_panels(np.random.default_rng(0), 1, 2, 13)
    edges = np.array([0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, np.inf])
    x = np.random.default_rng(1).uniform(-5, 5, 500)
    piece = np.searchsorted(edges, np.abs(x), side="right") - 1
    panel = data[0, (x < 0).astype(int), piece]
    want = polyval((np.abs(x) - edges[piece]) / np.diff(edges)[piece], panel.T[: DEGREE + 1], tensor=False)
    table = Table(backend.asarray(data), backend.zeros(1), 0, 4)
    got, unknown = evaluate(backend, table, backend.asarray(x))
    assert_same(to_host(got)[0], want.clip(-1.5, 1.5))
    with backend.active():
        assert not unknown and evaluate(backend, table, backend.asarray(np.append(x, np.nan)))[1]


@pytest.mark.parametrize(
    "process", [variance_gamma(1, 4, 0.3), stable(0.7), merton(0.2, 1, 0.5), cgmy(1, 2, 9, 0.4)], ids=repr
)
def test_many_points_get_the_values_that_few_do(backend, process):
    """Numba cuts the panels for many points. A pole, the bound at 0, the last panel and NaN must all survive that."""
    if not backend.is_numpy:
        pytest.skip("only the Numba kernel depends on the number of points")
    rng = np.random.default_rng(0)
    x = np.append(rng.normal(size=2000) * 10 ** rng.uniform(-6, 2, 2000), [0, np.inf, -np.inf, np.nan])
    request = Request.of([process._model(HOST)], np.array([0.3, 1.0]), Points.all_of(x), 1e-12)
    for inverse in invert(HOST, request):
        table = inverse.table
        own, copies = np.append(x, table.centres), 1 + 300 * math.prod(table.data.shape[:3]) // x.size
        for labels in (None, np.arange(own.size) % len(table.centres) * 1.0):
            with backend.active():
                few = evaluate(backend, table, own, labels=labels)[0]
                many = evaluate(
                    backend, table, np.tile(own, copies), labels=labels if labels is None else np.tile(labels, copies)
                )
            scale = np.minimum(inverse.main.peaks.max(), 1 / np.maximum(np.abs(np.nan_to_num(own)), 1e-300))
            assert many[1] and np.nanmin(many[0]) >= 0
            assert np.isclose(many[0][:, : own.size], few, 2e-15, 2e-15 * scale, equal_nan=True).all()


def test_lookup_is_polynomial_inside_and_straight_outside(backend):
    curve, x = random_curve(np.random.default_rng(0), 9), np.linspace(-6, 6, 301)
    piece = np.searchsorted(curve.edges, x - curve.centre, side="right")
    panel = curve.data[piece].T
    s = (x - curve.centre - panel[COLUMNS]) * panel[COLUMNS + 1]
    inside = polyval(s, panel[: DEGREE + 1], tensor=False).clip(-1.5, 1.5)
    want = np.where(piece % 9 == 0, panel[0] + panel[1] * np.log1p(s), inside)
    with backend.active():
        assert_same(to_host(lookup(backend, curve.to(backend), Query.LOG, backend.asarray(x))[0]), want)


@pytest.mark.parametrize("count", [0, 5, 20000])
def test_lookup_finds_the_panel_among_crowded_and_sparse_edges(backend, count):
    rng = np.random.default_rng(0)
    sizes = np.concatenate([10 ** rng.uniform(-300, 300, 40), 1 + 1e-9 * rng.random(40), [5e-324]])
    edges = np.unique(np.concatenate([sizes, [0], -sizes[::2]]))
    data = np.zeros((edges.size + 1, CURVE_COLUMNS))
    data[:, 0], data[:, DEGREE + 1 : COLUMNS], data[:, SCALE] = np.arange(len(data)), (-np.inf, np.inf), 1e-310
    near = np.concatenate([edges, np.nextafter(edges, -np.inf), np.nextafter(edges, np.inf), [-0.0, -1e305, 1e305]])
    x = rng.choice(near, count)
    with backend.active():
        got = lookup(backend, Curve(edges, data).to(backend), Query.LOG, backend.asarray(x))[0]
    np.testing.assert_array_equal(to_host(got), np.searchsorted(edges, x, side="right"))


def test_quantile_lookup_takes_logarithms_to_rounding(backend):
    """On a curve that is the identity, the quantile of q is log q."""
    data = np.zeros((3, CURVE_COLUMNS))
    data[:, DEGREE + 1 : COLUMNS], data[1, 1], data[1, SCALE] = (-np.inf, np.inf), 1, 1
    q = np.concatenate([np.geomspace(5e-324, 0.5, 4000), np.linspace(0.3, 0.99, 1000)])
    curve = Curve(np.array([-800.0, 0.0]), data, below=1.0).to(backend)
    with backend.active():
        np.testing.assert_allclose(to_host(lookup(backend, curve, Query.PPF, backend.asarray(q))[0]), np.log(q), 3e-16)


@pytest.mark.parametrize("shape", [(1, 3), (2, 2000, 3), (400, 7, 3)])
def test_running_sums_are_their_definition(backend, shape):
    values, ratios = np.random.default_rng(0).random(shape), np.array([1, 0.5, 2.0**-11])
    got = running_sums(values, ratios)
    for i in (0, shape[-2] // 2, shape[-2] - 1):
        terms = values[..., : i + 1, :] * ratios ** np.arange(i, -1, -1)[:, None]
        np.testing.assert_allclose(got[..., i, :], np.apply_along_axis(math.fsum, -2, terms), rtol=6e-16)


@pytest.mark.parametrize(("order", "block", "count", "length"), [(16, 24, 5, 144), (8, 501, 1, 509), (0, 48, 3, 144)])
def test_largest_differences_are_their_definition(backend, order, block, count, length):
    values = np.random.default_rng(0).random((2, 3, length))
    values[1, 2, 3] = np.nan
    want = np.abs(np.diff(values, order))[..., : count * block].reshape(2, 3, count, block).max(axis=-1)
    assert_same(largest_differences(backend, backend.asarray(values), order, block, count), want)


@pytest.mark.parametrize(("blocks", "length", "width", "columns"), [(11, 11, 24, 24), (17, 3, 48, 96), (7, 1, 12, 24)])
def test_window_sums_are_their_definition(backend, blocks, length, width, columns):
    rng = np.random.default_rng(0)
    values, weights = rng.normal(size=(2, 3, blocks, width)), rng.normal(size=(length * width, columns))
    want = np.stack([values[:, :, i : i + length].reshape(2, 3, -1) @ weights for i in range(blocks - length + 1)], 2)
    assert_same(to_host(window_sums(backend, backend.asarray(values), backend.asarray(weights))), want)


@pytest.mark.parametrize(
    ("first", "lowest", "count"), [(0, -20, 9), (-4, -4, 1), (5, 2, 14), (-30, -30, 3), (40, 40, 6)]
)
def test_band_sums_are_their_definition(backend, first, lowest, count):
    rng = np.random.default_rng(0)
    samples, moments = rng.normal(size=(2, 3, 10, 24)), rng.normal(size=(2, 3, 25, 12))
    weights, taylor = rng.normal(size=(2, 4 * 24, 48)), rng.normal(size=(2, 12, 48))
    want = np.zeros((2, 3, count, 48))
    for i in range(count):
        for j in set(range(i, i + 4)) & set(range(first, first + 10)):
            want[:, :, -1 - i] += samples[:, :, j - first] @ weights[:, 24 * (j - i) :][:, :24]
        for j in range(lowest, min(i, lowest + 25)):
            want[:, :, -1 - i] += moments[:, :, j - lowest] * 2.0 ** (np.arange(12) * (j + 1 - i)) @ taylor
    got = band_sums(backend, samples, first, moments, lowest, count, backend.asarray(weights), backend.asarray(taylor))
    assert_same(to_host(got), want)


@pytest.mark.parametrize("parts", [1, 2])
@pytest.mark.parametrize("given", [False, True])
def test_spectrum_samples_keep_their_digits(backend, parts, given):
    """From where the two exponentials agree to 200 digits to where both underflow."""
    rng, grid, owners = np.random.default_rng(0), np.linspace(1, 2, 24), np.array([1, 0, 1])
    scales = np.array([1e-200, 1e-9, 0.01, 0.3, 4, 60, 1e5])
    values = np.stack([-rng.random((2, 7, 24)), rng.normal(size=(2, 7, 24))])[:parts]
    terms = scales * rng.uniform(0.5, 1, (5, 3, 7)) * np.array([1, -1, 1, 1, -0.01 if given else 0.1])[:, None, None]
    reference = -0.1 * scales[:, None] * rng.random((3, 7, 24))
    with backend.active():
        real, imag, largest = spectrum_samples(
            backend,
            backend.asarray(values),
            owners,
            terms,
            backend.asarray(grid),
            backend.asarray(reference) if given else None,
        )
    got = to_host(real) + (1j * to_host(imag) if parts == 2 else 0)
    factor, constant, slope, brownian, last = terms[..., None]
    a = factor * values[0, owners] + constant - brownian * grid**2 + given * last
    b = (factor * values[-1, owners] + slope * grid) * (parts - 1)
    r = reference + last if given else -last * grid**2
    with mpmath.workdps(230):
        want = np.vectorize(lambda a, b, r: complex(mpmath.exp(mpmath.mpc(a, b)) - mpmath.exp(r)))(a, b, r)
    # The arguments themselves are rounded.
    allowed = 1e-15 * (np.abs(want) + np.exp(a) * (np.abs(a) + np.abs(b) + scales[:, None]) + np.exp(r) * np.abs(r))
    assert np.all(np.abs(got - want) <= allowed + 1e-307)
    np.testing.assert_allclose(largest, np.exp(a).max(axis=-1), rtol=1e-12, atol=1e-307)
