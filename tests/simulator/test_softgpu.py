"""The simulated GPU must compute what NumPy does, and must catch planted faults. Start this with ``run``."""

import cupy
import numpy as np
import pytest
import softgpu

VALUES = np.append(np.random.default_rng(0).standard_cauchy(1000), [0, -0.0, 1e-310, 1e15, 1e300, np.inf, np.nan])


def kernel(body: str) -> cupy.RawKernel:
    return cupy.RawKernel(f'extern "C" __global__ void planted(double* a) {{ {body}; }}', "planted")


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p", "sin", "arctan", "sqrt", "reciprocal", "rint"])
def test_cudas_own_mathematics(name: str) -> None:
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(VALUES)
    np.testing.assert_allclose(getattr(cupy, name)(cupy.asarray(VALUES)).get(), expected, rtol=5e-16, atol=1e-320)


@pytest.mark.parametrize("name", ["sum", "max", "cumsum", "argsort"])
@pytest.mark.parametrize("axis", [0, 1])
def test_threads_that_cooperate(name: str, axis: int) -> None:
    table = np.random.default_rng(1).permutation(6000).reshape(60, 100)
    np.testing.assert_array_equal(getattr(cupy.asarray(table), name)(axis).get(), getattr(table, name)(axis))


def test_libraries() -> None:
    table = VALUES[:60].reshape(6, 10)
    there = cupy.asarray(table)
    np.testing.assert_allclose((there.T @ there[:, :3]).get(), table.T @ table[:, :3])
    np.testing.assert_allclose(cupy.fft.ifft(there).get(), np.fft.ifft(table))
    np.testing.assert_allclose(cupy.fft.irfft(cupy.fft.rfft(there)).get(), table)


def test_conversions_saturate() -> None:
    assert cupy.asarray([1e30, -1e30, -1.9]).astype("i").tolist() == [2**31 - 1, -(2**31), -1]


def test_fresh_memory_is_nan_even_from_the_pool() -> None:
    cupy.zeros(5)
    assert np.isnan(cupy.empty(5).get()).all()


@pytest.mark.parametrize(
    ("body", "error"),
    [
        ("a[threadIdx.x + 1] = 0", "IllegalAddress"),
        ("*(double*)((char*)a + 4 * blockDim.x - 4) = 0", "MisalignedAddress"),
        ("if (threadIdx.x) __syncthreads(); else __syncwarp()", "LaunchFailure"),
    ],
)
def test_a_faulty_kernel_fails(body: str, error: str) -> None:
    with pytest.raises(cupy.cuda.driver.CUDADriverError, match=error):
        kernel(body)((1,), (10,), (cupy.zeros(10),))


def test_another_devices_memory_is_out_of_reach() -> None:
    array = cupy.zeros(1)
    with cupy.cuda.Device(1), pytest.raises(cupy.cuda.driver.CUDADriverError, match="IllegalAddress"):
        kernel("a[0] = 0")((1,), (1,), (array,))


@pytest.mark.plants_a_race
@pytest.mark.parametrize("ordered", [False, True])
def test_a_race_between_streams_is_seen(ordered: bool) -> None:
    with softgpu.counting() as counts:
        with cupy.cuda.Stream(non_blocking=True) as first:
            array = cupy.ones(3)
        with cupy.cuda.Stream(non_blocking=True) as second:
            if ordered:
                second.wait_event(first.record())
            array + 1
    assert counts["races"] == (not ordered)


def test_counts() -> None:
    with softgpu.counting() as counts:
        (cupy.asarray(np.ones(100)) + 1).get()
    assert [counts[name] for name in ("launches", "uploads", "download_bytes", "waits")] == [1, 1, 800, 1]
