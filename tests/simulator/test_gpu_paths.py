"""What needs two GPUs, a GPU that misbehaves, or a count of launches. Start this with ``run``."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import cupy
import numpy as np
import pytest
import softgpu
from scipy import stats

import symlevy_gpu as sl
from symlevy_gpu.backend import cuda

LAPLACE = sl.LevyProcess(lambda y: np.exp(-y), 1)
SOLVE = ["solve", "--mu", "exp(-y)", "--gamma", "1", "--t", "1", "--x", "0", "--backend"]


def command(words, prelude="", **variables):
    code = f"{prelude}\nfrom symlevy_gpu.cli import main\nraise SystemExit(main({words}))"
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | variables)


@pytest.mark.parametrize(
    ("broken", "reason", "remedy"),
    [
        ({"SOFTGPU_CAPABILITY": "70"}, "sm_70", "cuda12 extra"),
        ({"prelude": "import sys; sys.modules['cupy_backends.cuda.libs.cublas'] = None"}, "cuBLAS", "cuda13 extra"),
        ({"prelude": "import sys; sys.modules['cupy.cuda.cufft'] = None"}, "cuFFT", "cuda13 extra"),
    ],
)
def test_a_gpu_that_cannot_work_is_not_available(broken, reason, remedy):
    fallen, refused = (command([*SOLVE, name], **broken) for name in ("auto", "cupy"))
    assert fallen.returncode == 0 and "running on the CPU" in fallen.stderr and reason in fallen.stderr
    assert refused.returncode == 1 and remedy in refused.stderr and "Traceback" not in refused.stderr


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_workers_are_told_to_spawn():
    x = cupy.asarray([0.0, 1.0])
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool,
        pytest.raises(sl.BackendError, match="spawn"),
    ):
        sl.sweep(sl.stable, [1, 1.5], 1, x, executor=pool)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        np.testing.assert_allclose(sl.sweep(sl.stable, [1], 1, x, executor=pool).p.get(), [stats.cauchy.pdf([0, 1])])


@pytest.mark.parametrize(
    "job",
    [
        lambda one, law: sl.evolve(LAPLACE, cupy.broadcast_to(one, 2**24), 1, 1),
        lambda one, law: law.rvs(2**26),
        lambda one, law: LAPLACE.sample_paths(one, 2**26),
    ],
    ids=["evolve", "rvs", "sample_paths"],
)
def test_free_memory_is_that_of_the_jobs_gpu(monkeypatch, job):
    with cupy.cuda.Device(1):
        one, law = cupy.ones(1), LAPLACE.at(1, backend="cupy")
    monkeypatch.setattr(cuda, "free_bytes", lambda: 2**40 * (cupy.cuda.Device().id == 0))
    with pytest.raises(sl.SizeError, match="0 GiB is free"):
        job(one, law)


@pytest.mark.parametrize("step", [1, 2])
def test_points_still_being_made_on_another_gpu(step):
    law, stream = LAPLACE.at(1, backend="cupy"), None
    with cupy.cuda.Device(1):
        (stream := cupy.cuda.Stream(non_blocking=True)).use()
        points = cupy.linspace(-1, 1, 20)[::step]
    try:
        np.testing.assert_allclose(law.cdf(points).get(), stats.laplace.cdf(np.linspace(-1, 1, 20)[::step]))
    finally:
        with cupy.cuda.Device(1):
            stream.synchronize()
            cupy.cuda.Stream.null.use()


def test_a_mu_written_for_cupy_is_called_with_arrays():
    with softgpu.counting() as counts:
        p = sl.solve(sl.LevyProcess(lambda y: cupy.exp(-y), 1), 1, 1.0).p
    assert p == pytest.approx(0.5 / np.e) and counts["launches"] < 100


@pytest.mark.parametrize("kind", ["XORWOW", "Philox4x3210", "MRG32k3a"])
def test_cupys_bit_generators(kind):
    def seeded():
        return getattr(cupy.random, kind)(5)

    for backend in ("cupy", "numpy"):
        law = LAPLACE.at(1, backend=backend)
        first, again = (cupy.asnumpy(law.rvs(3000, rng=seeded())) for _ in range(2))
        assert np.array_equal(first, again) and stats.kstest(first, "laplace").pvalue > 0.001
    assert LAPLACE.sample_paths([1, 2], 3, rng=seeded(), backend="cupy").shape == (3, 2)


def test_the_benchmark_goes_on_without_a_peer_that_cannot_load(tmp_path, monkeypatch, capsys):
    from bench import nufft

    (tmp_path / "cufinufft.py").write_text("raise OSError('libcudart.so.12: cannot open shared object file')")
    monkeypatch.syspath_prepend(tmp_path)
    assert nufft.peers(sl.backend.resolve("cupy")) == {} and "libcudart.so.12" in capsys.readouterr().out


def test_a_stream_race_fails_the_test_that_has_it(tmp_path):
    (tmp_path / "test_race.py").write_text(
        "import cupy\n"
        "def test_race():\n"
        "    with cupy.cuda.Stream(non_blocking=True):\n"
        "        array = cupy.ones(3)\n"
        "    with cupy.cuda.Stream(non_blocking=True):\n"
        "        array + 1\n"
    )
    words = [sys.executable, "-m", "pytest", "-p", "tests.conftest", "-p", "no:cacheprovider", tmp_path]
    done = subprocess.run(words, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 1 and "a stream race was reported" in done.stdout


def test_the_plan_cache_is_trimmed_and_the_users_limit_restored(monkeypatch):
    plans = cupy.fft.config.get_plan_cache()
    monkeypatch.setattr(cuda, "PLAN_CACHE_BYTES", 2**12)
    sl.transforms.fractional_fft(cupy.ones(2**10), 0.1)
    assert plans.get_curr_memsize() <= 2**12 and plans.get_memsize() == -1


def test_running_out_of_device_memory_names_the_size():
    with pytest.raises(sl.SizeError, match=r"[\d,]+ bytes"), cuda.use_device(cupy.cuda.Device()):
        cupy.empty(2**33)
