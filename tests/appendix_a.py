"""The integrals of the sinc-Gauss kernel as in Appendix A of the paper: from its transform, by a fractional FFT."""

import numpy as np
from scipy import special

from symlevy_gpu.transforms import fractional_fft


def kernel_integrals(taps):
    """G_r(k + 1) - G_r(k) for k from -taps to taps - 1."""
    r, count = np.sqrt(taps / np.pi), 4 * taps
    step = 2 * np.pi / count
    w = step * np.arange(-count, count + 1)
    transform = (special.erf(r * (w + np.pi) / np.sqrt(2)) - special.erf(r * (w - np.pi) / np.sqrt(2))) / 2
    values = transform * np.sinc(w / (2 * np.pi)) * np.exp(0.5j * w) * step / (2 * np.pi)
    half = fractional_fft(values, 1 / count, taps).real
    return np.concatenate([half[::-1], half])
