"""On a stand-in device, what crosses to the host, and what waits for it, must not grow with the job."""

import numpy as np
import pytest

import symlevy_gpu as sl
from symlevy_gpu.backend import Backend, memory

strict = pytest.importorskip("array_api_strict")
DEVICE = Backend(strict, strict.Device("device1"))
VG = sl.LevyProcess(lambda y: y.__array_namespace__().exp(-y), 1)  # this mu runs on any device


def bump(count):
    return np.exp(-(np.linspace(-7, 7, count) ** 2))


JOBS = {
    "solve_tanaka": lambda x: sl.solve_tanaka(VG, [1, 2], x.shape[0] // 8, backend=DEVICE),
    "solve": lambda x: sl.solve(VG, [0.3, 2], x),
    "exponent": lambda x: VG.exponent(x + 1),
    "law": lambda x: sl.stable(1).at(1).logsf(x),
    "evolve": lambda x: sl.evolve(sl.stable(2), x, 14 / x.shape[0], 1),
}


@pytest.mark.parametrize("name", JOBS)
def test_traffic_does_not_grow(monkeypatch, name):
    array, traffic = type(strict.asarray(0)), []

    def counted(method):
        real = getattr(array, method)
        monkeypatch.setattr(array, method, lambda self, *a, **k: traffic.append(self.size) or real(self, *a, **k))

    for method in ("to_device", "__bool__", "__float__", "__int__", "__index__", "__complex__"):
        counted(method)
    totals = []
    for count in (2**13, 4 * memory.block_size(DEVICE)):
        x = DEVICE.asarray(bump(count))
        traffic.clear()
        JOBS[name](x)
        totals.append((len(traffic), sum(traffic)))
    assert totals[0][0] == totals[1][0] <= 12
    assert totals[1][1] <= 1.2 * totals[0][1] < 2000


def test_the_count_sees_a_mu_that_needs_the_host(monkeypatch):
    array, sizes = type(strict.asarray(0)), []
    real = array.to_device
    monkeypatch.setattr(array, "to_device", lambda self, *a, **k: sizes.append(self.size) or real(self, *a, **k))
    sl.solve_tanaka(sl.LevyProcess(lambda y: np.exp(-y), 1), 1, 4096, backend=DEVICE)
    assert sum(sizes) > 4096


def test_long_batches_are_cut_to_fit(monkeypatch):
    whole = sl.solve_tanaka(VG, [1, 2, 3], 64).p
    monkeypatch.setattr(memory, "rows_that_fit", lambda *_: 2)
    np.testing.assert_allclose(sl.solve_tanaka(VG, [1, 2, 3], 64).p, whole, rtol=0, atol=1e-15)
