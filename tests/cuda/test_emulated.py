"""Races inside a kernel, which the simulated GPU cannot see: the .cu text on CPU threads, under ThreadSanitizer."""

import pytest

from symlevy_gpu.backend import HOST
from symlevy_gpu.kernels import gpu, use_kernels

from ..kernel_cases import CASES, assert_same
from . import emulation


@pytest.fixture
def compare(monkeypatch, tmp_path_factory):
    def run(job, source=gpu.source):
        launched, folder = set(), tmp_path_factory.getbasetemp()

        def kernel_for(name):
            launched.add(name)
            return emulation.launcher(emulation.build(folder, name, source(name)))

        with use_kernels("portable"), HOST.active():
            want = job(HOST)
            emulation.use(monkeypatch, kernel_for)
            assert_same(job(HOST), want)
        return launched

    return run


@pytest.mark.parametrize("name", CASES)
def test_against_the_portable_kernel(compare, name):
    empty = name.endswith("empty") or ": 0 points" in name
    assert compare(CASES[name]) == (set() if empty else {name.partition(":")[0]})


@pytest.mark.parametrize("name", [name for name in CASES if "doctor" in name or "crowded" in name])
def test_a_grid_too_small_for_the_job_strides_over_it(compare, monkeypatch, name):
    monkeypatch.setattr(gpu, "_MAX_BLOCKS", 1)
    assert compare(CASES[name])


@pytest.mark.parametrize(
    "fault",
    [
        ("__syncthreads();  // nodes are ready", "//"),
        ("atomicAdd(tile_re + slot, shape * re);", "tile_re[slot] += shape * re;"),
    ],
    ids=["no barrier", "no atomic"],
)
def test_a_planted_race_is_caught(compare, fault):
    source = emulation.planted("spread", fault)
    with pytest.raises(AssertionError, match="data race"):
        compare(CASES["spread: crowded"], lambda name: source)
