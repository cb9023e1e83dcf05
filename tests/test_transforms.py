import threading

import mpmath as mp
import numpy as np
import pytest
from scipy import signal, special

from symlevy_gpu.backend.arrays import to_host
from symlevy_gpu.backend.fft import Convolution, fft_about_zero, irfft, rfft
from symlevy_gpu.transforms import DEFourierRule, de_fourier, euler_window, fractional_fft, nufft, sinc_gauss_integral

from .appendix_a import kernel_integrals


def noise(*shape):
    rng = np.random.default_rng(shape)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


@pytest.mark.parametrize("modes", [range(1), range(-40, 41), range(100, 357)])
@pytest.mark.parametrize("tol", [1e-4, 1e-9, 1e-13])
def test_nufft_meets_its_tolerance(backend, modes, tol):
    angles, strengths = np.random.default_rng(0).uniform(-4, 9, 300), noise(2, 300)
    got = to_host(nufft(backend.asarray(angles), backend.asarray(strengths), modes, tol))
    want = strengths @ np.exp(-1j * np.outer(angles, modes))
    assert np.abs(got - want).max() < tol * np.abs(strengths).sum(axis=1).min()


@pytest.mark.parametrize("arrange", [np.sort, np.asarray])
def test_nufft_of_many_nodes_in_any_order(backend, arrange):
    angles, strengths = arrange(np.random.default_rng(0).uniform(-4, 9, 2**15 + 9)), noise(2**15 + 9)
    got = to_host(nufft(backend.asarray(angles), backend.asarray(strengths), range(3, 30), 1e-9))
    assert np.abs(got - strengths @ np.exp(-1j * np.outer(angles, range(3, 30)))).max() < 1e-9 * np.abs(strengths).sum()


@pytest.mark.parametrize(("inputs", "outputs"), [(1, 1), (7, 19), (100, 33)])
def test_fractional_fft_is_its_direct_sum(backend, inputs, outputs):
    values = noise(2, inputs)
    want = values @ np.exp(2j * np.pi * 0.0137 * np.outer(range(inputs), range(outputs)))
    assert np.abs(to_host(fractional_fft(backend.asarray(values), 0.0137, outputs)) - want).max() < 1e-12


@pytest.mark.parametrize("size", [2**19, 3**7 * 5**2 * 10])
def test_long_ffts(backend, size):
    values, kernel = noise(2, size), noise(size)
    want = np.fft.fft(values)
    for modes in (range(-1000, 777), range(-size // 3, size // 3), range(1)):
        got = fft_about_zero(backend, backend.asarray(values[:1].copy()), modes)
        assert np.abs(to_host(got) - want[:1, modes]).max() < 1e-14 * size**0.5
    got = Convolution(backend, backend.asarray(kernel.copy()))(backend.asarray(values))
    assert np.abs(to_host(got) - np.fft.ifft(want * np.fft.fft(kernel))).max() < 2e-14 * size**0.5


@pytest.mark.parametrize(("size", "modes"), [(2**20, 2**19 + 1), (2 * 3**12, 3**12 + 1), (2**20, 70_001)])
def test_long_real_ffts(backend, size, modes):
    values = noise(1, size - 5).real
    want = np.fft.rfft(values, size)
    assert np.abs(to_host(rfft(backend, backend.asarray(values), size)) - want).max() < 1e-14 * size**0.5
    back = np.fft.irfft(want[:, :modes], size)
    assert np.abs(to_host(irfft(backend, backend.asarray(want[:, :modes]), size)) - back).max() < 1e-14


def test_chirp_keeps_its_digits_at_large_lengths(backend):
    values = np.zeros(2**17)
    values[-1] = 1
    got = to_host(fractional_fft(backend.asarray(values), 0.3))[-1]
    with mp.workdps(40):
        assert abs(got - complex(mp.expjpi(2 * mp.mpf(0.3) * (2**17 - 1) ** 2))) < 1e-14


def test_de_rule_gives_known_transforms_and_its_direct_sum(backend):
    rule, xp, k = DEFourierRule(6.0, 0.02), backend.xp, np.arange(4, 40)
    got = to_host(de_fourier(lambda y: xp.exp(-y), rule, 0.25, range(4, 40), backend=backend))
    nodes, weights, _ = map(to_host, rule.nodes(backend, rule.live()))
    assert np.abs(got - 1 / (1 + 0.25j * k)).max() < 1e-13
    assert np.abs(got - (weights * np.exp(-nodes)) @ np.exp(-0.25j * np.outer(nodes, k))).max() < 1e-14
    slow = to_host(de_fourier(lambda y: 1 / (1 + y * y), rule, 0.25, range(4, 40), backend=backend))
    assert np.abs(slow.real - np.pi / 2 * np.exp(-0.25 * k)).max() < 1e-12


def test_de_rule_adds_many_blocks_and_calls_the_function_in_the_callers_thread():
    threads = set()

    def function(y):
        threads.add(threading.get_ident())
        return np.exp(-y)

    got = de_fourier(function, DEFourierRule(6.0, 2e-5), 0.25, range(4, 40))
    assert np.abs(got - 1 / (1 + 0.25j * np.arange(4, 40))).max() < 1e-12
    assert threads == {threading.get_ident()}


@pytest.mark.parametrize("taps", [24, 100])
def test_sinc_gauss_matches_the_integral_and_the_papers_route(backend, taps):
    count, step = 333, 0.05
    samples = np.exp(-((step * np.arange(1 - taps, count + taps) - 3) ** 2))
    got = to_host(sinc_gauss_integral(backend.asarray(samples), step, taps))
    exact = np.sqrt(np.pi) / 2 * (special.erf(step * np.arange(count + 1) - 3) + special.erf(3))
    papers = step * np.cumsum(signal.fftconvolve(samples, kernel_integrals(taps), "valid"))
    assert np.abs(got - exact).max() < 5e-15
    assert np.abs(got[1:] - papers).max() < 1e-13


def test_sinc_gauss_error_falls_at_the_papers_rate():
    def error(taps):
        return np.abs(sinc_gauss_integral(np.cos(0.02 * np.arange(1 - taps, 80 + taps)), 0.02, taps)[-1] - np.sin(1.6))

    rate = -np.polyfit([4, 8, 12], np.log([error(taps) for taps in (4, 8, 12)]), 1)[0]
    assert np.pi / 2 < rate < np.pi / 2 + 0.4


def test_euler_window(backend):
    w = np.linspace(-30, 230, 500)
    got = to_host(euler_window(backend.asarray(w), 60.0, 10.0))
    np.testing.assert_allclose(got, special.erfc((w - 60) / 10) / 2, rtol=1e-12)


def test_a_real_inverse_fft_ignores_the_imaginary_parts_at_both_ends(backend):
    spectrum = np.array([1 + 2j, 3 - 1j, 2 + 5j])
    with backend.active():
        np.testing.assert_allclose(to_host(irfft(backend, backend.asarray(spectrum.copy()), 4)), np.fft.irfft(spectrum))
