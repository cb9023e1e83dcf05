"""The kernels as array API code, in cache-sized blocks. They define what the other versions compute."""

from .curves import lookup
from .panels import evaluate
from .spectra import spectrum_samples
from .spreading import spread
from .sums import band_sums, largest_differences, running_sums, window_sums

__all__ = [
    "band_sums",
    "evaluate",
    "largest_differences",
    "lookup",
    "running_sums",
    "spectrum_samples",
    "spread",
    "window_sums",
]
