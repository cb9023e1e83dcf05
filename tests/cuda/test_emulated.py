"""The shipped .cu text, run on the CPU under sanitizers by the real launchers."""

import numpy as np
import pytest

import symlevy_gpu as sl
from symlevy_gpu.backend import HOST
from symlevy_gpu.kernels import gpu, use_kernels

from ..kernel_cases import CASES, assert_same
from . import emulation

MEMORY, RACES = "address,undefined", "thread"


@pytest.fixture
def compare(monkeypatch, tmp_path_factory):
    def run(job, sanitizer, source=gpu.source):
        launched, folder = set(), tmp_path_factory.getbasetemp()

        def kernel_for(name):
            launched.add(name)
            return emulation.launcher(emulation.build(folder, name, source(name), sanitizer))

        with use_kernels("portable"), HOST.active():
            want = job(HOST)
            emulation.use(monkeypatch, kernel_for)
            assert_same(job(HOST), want)
        return launched

    return run


@pytest.mark.parametrize("sanitizer", [MEMORY, RACES])
@pytest.mark.parametrize("name", CASES)
def test_against_the_portable_kernel(compare, name, sanitizer):
    empty = name.endswith("empty") or ": 0 points" in name
    assert compare(CASES[name], sanitizer) == (set() if empty else {name.partition(":")[0]})


@pytest.mark.parametrize("name", [name for name in CASES if "doctor" in name or "crowded" in name])
def test_a_grid_too_small_for_the_job_strides_over_it(compare, monkeypatch, name):
    monkeypatch.setattr(gpu, "_MAX_BLOCKS", 1)
    assert compare(CASES[name], RACES)


def test_whole_solves(compare):
    law, x = sl.stable(1.5).at(1), np.linspace(-4, 4, 50)

    def job(backend):
        paper = sl.solve_tanaka(sl.variance_gamma(1, 1), [1, 2], 64).p
        ladder = sl.solve(sl.cgmy(1, 2, 3, 1.2), [1, 2], x).p
        return np.concatenate([paper.ravel(), ladder.ravel(), law.ppf(law.cdf(x))])

    assert compare(job, MEMORY) == {"spread", "evaluate", "lookup"}


@pytest.mark.parametrize(
    ("fault", "sanitizer", "words"),
    [
        (("if (node < end)", "if (true)"), MEMORY, "heap-buffer-overflow"),
        (("__syncthreads();  // nodes are ready", "//"), RACES, "data race"),
        (("atomicAdd(tile_re + slot, shape * re);", "tile_re[slot] += shape * re;"), RACES, "data race"),
        (("square * ratio;", "square;"), MEMORY, "Not equal"),
    ],
    ids=["no bounds check", "no barrier", "no atomic", "wrong power"],
)
def test_a_planted_fault_is_caught(compare, fault, sanitizer, words):
    source = emulation.planted("spread", fault)
    with pytest.raises(AssertionError, match=words):
        compare(CASES["spread: crowded"], sanitizer, lambda name: source)
