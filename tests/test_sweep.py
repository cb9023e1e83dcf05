import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import symlevy_gpu as sl
from symlevy_gpu import density
from symlevy_gpu.backend.arrays import to_host
from symlevy_gpu.measure.ends import SCAN, Scan

from . import truth

X = np.array([0, 0.3, -2, 40])


def test_mixed_sets_match_single_solves(backend):
    def family(gamma, **options):
        return sl.LevyProcess(lambda y: np.exp(-y), gamma, **options)

    sets = [
        {"gamma": 1},
        {"gamma": 0},
        {"gamma": 2.5, "theta": 0.5},
        {"gamma": 2, "cutoff": 3},
        {"gamma": -1, "sigma": 1e-3},
    ]
    result = sl.sweep(family, sets, [0.3, 2], backend.asarray(X))
    for values, p, atom in zip(sets, to_host(result.p), to_host(result.atom), strict=True):
        alone = sl.solve(family(**values), [0.3, 2], X)
        np.testing.assert_allclose(p, alone.p, rtol=1e-10, atol=1e-11)
        np.testing.assert_allclose(atom, alone.atom)


def test_sets_are_rows_of_one_batch(monkeypatch):
    sizes, real = [], density.invert
    monkeypatch.setattr(density, "invert", lambda b, request: sizes.append(request.times.size) or real(b, request))
    scales = np.geomspace(0.1, 10, 40)
    np.testing.assert_allclose(
        sl.sweep(sl.stable, {"alpha": 1, "scale": scales}, 1, X).p, truth.cauchy_pdf(X, scales[:, None]), rtol=1e-10
    )
    assert sizes == [40]


@pytest.mark.parametrize("threads", [0, 2])
def test_bad_sets_lose_none_of_the_others(threads):
    measures = [lambda y: 1 / np.pi, lambda y: -y, lambda y: 1.0 * (y < 1), None, lambda y: 2 / np.pi]
    with ThreadPoolExecutor(2) as pool, pytest.warns(sl.SweepWarning, match="3 of 5"):
        result = sl.sweep(lambda index: sl.LevyProcess(measures[index], 2), range(5), 1, X, pool if threads else None)
    assert [type(error) for error in result.failures.values()] == [ValueError, sl.AccuracyError, TypeError]
    assert np.isnan(result.p[1:4]).all()
    np.testing.assert_allclose(result.p[[0, 4]], truth.cauchy_pdf(X, np.array([[1], [2]])), rtol=1e-10)


@pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::DeprecationWarning:distributed", "ignore:Port:UserWarning"
)
def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    marker = tmp_path / "lost"

    def family(height):
        if height == 13 and not marker.exists():
            marker.touch()
            os._exit(1)  # this test's own worker, midway through a batch
        return sl.LevyProcess(lambda y: height / np.pi, 2)

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        result = sl.sweep(family, {"height": np.arange(1, 25)}, 1, X, client.get_executor())
    assert marker.exists() and not result.failures
    np.testing.assert_allclose(result.p, truth.cauchy_pdf(X, np.arange(1, 25)[:, None]), rtol=1e-10)


def test_recorded_sets_are_sampled_as_single_ones():
    """Scales and powers vary widely, so some sets fit the common grids and others are sampled on their own."""
    rng = np.random.default_rng(0)
    sets = [(10 ** rng.uniform(-1.5, 1.5), rng.uniform(0, 2.9), rng.integers(4)) for _ in range(80)]

    def family(a, gamma, kind):
        shapes = [
            lambda y: np.exp(-a * y),
            lambda y: 1 / (1 + a * y) ** 2,
            lambda y: np.exp(-((a * y) ** 2)) * y**0.3,
            lambda y: np.exp(-y) + np.exp(-((y - 2) ** 2) * 100) / a,
        ]
        return sl.LevyProcess(shapes[int(kind)], gamma)

    for values, p in zip(sets, sl.sweep(family, sets, 1, X[1:]).p, strict=True):
        np.testing.assert_allclose(p, sl.solve(family(*values), 1, X[1:]).p, rtol=1e-10, atol=1e-12)


ENDS = [
    lambda y: np.exp(-y),
    lambda y: 3 * np.exp(-2 * y),
    lambda y: np.exp(-1e-5 * y),
    lambda y: (1 + y) ** -5.0,
    lambda y: 2 * (3 + y) ** -5.0,
    # The rest differ from both kinds only beyond the common grid, or where they have underflowed.
    lambda y: (1 + y) ** -5.5,
    lambda y: (1 + y) ** -40.0,
    lambda y: np.exp(-y) * (1 + 1e-3 * y**-0.01),
    lambda y: np.exp(-y) * (1 + 1e-100 * y**-0.7),
    lambda y: np.exp(-y) + 1e8 * np.exp(-(np.log(y / 1e30) ** 2)),
    lambda y: (1 + y) ** -5.0 * np.exp(-1e-30 * y),
    lambda y: np.exp(-y) - 1e-3 * (y > 1e100),
]


@pytest.mark.parametrize("alike", [[0, 1, 2], [3, 4]])
def test_sets_share_their_ends_only_if_they_are_the_same(alike):
    with np.errstate(all="ignore"):
        scans = np.array([mu(SCAN) for mu in ENDS])
        assert Scan(ENDS[alike[0]], 0.5, "mu").shares_ends(scans, 2.0**-58, 2.0**58).nonzero()[0].tolist() == alike


def test_sets_with_like_and_unlike_ends_match_single_solves():
    def family(index):
        return sl.LevyProcess(ENDS[int(index)], 1.5)

    x = np.array([0.3, -2, 40, 1e6, 1e30])
    for index, p in enumerate(sl.sweep(family, range(len(ENDS) - 1), 1, x).p):
        np.testing.assert_allclose(p * x, sl.solve(family(index), 1, x).p * x, rtol=1e-10, atol=1e-13)


def test_a_family_may_keep_its_parameters_in_shared_state():
    state = {}

    def family(height, decay):
        state.update(height=height, decay=decay)
        return sl.LevyProcess(lambda y: state["height"] * np.exp(-state["decay"] * y), 1)

    decays = np.array([1, 1.5, 1e4, 2, 1e-3, 1.2])  # two of them need other grids
    want = decays[:, None] / 2 * np.exp(-decays[:, None] * np.abs(X))
    np.testing.assert_allclose(sl.sweep(family, {"height": 1, "decay": decays}, 1, X).p, want, rtol=1e-9, atol=1e-11)


def test_a_spike_or_a_dip_in_one_set_is_not_missed():
    def family(height):
        return sl.LevyProcess(lambda y: np.exp(-y) + height * (np.abs(y - 0.7) < 1e-4), 1)

    with pytest.warns(sl.SweepWarning, match="2 of 5"):
        result = sl.sweep(family, [0, 0, 5, 0, -5], 1, X)
    assert {index: type(error) for index, error in result.failures.items()} == {2: sl.AccuracyError, 4: ValueError}
