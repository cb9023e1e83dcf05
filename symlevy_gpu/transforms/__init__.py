"""The paper's transforms. Each works alone, on any backend, and knows nothing of probability."""

from .de_fourier import DEFourierRule, de_fourier
from .euler import euler_window
from .fractional_fft import FractionalFFT, fractional_fft
from .nufft import GaussianNUFFT, nufft
from .sinc_gauss import sinc_gauss_integral

__all__ = [
    "DEFourierRule",
    "FractionalFFT",
    "GaussianNUFFT",
    "de_fourier",
    "euler_window",
    "fractional_fft",
    "nufft",
    "sinc_gauss_integral",
]
