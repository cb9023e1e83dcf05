"""The hot loops, as portable array code, Numba and, where they serve a device, CUDA, behind one dispatch."""

from .dispatch import (
    band_sums,
    evaluate,
    largest_differences,
    lookup,
    running_sums,
    spectrum_samples,
    spread,
    use_kernels,
    window_sums,
)
from .table import COLUMNS, DEGREE, Curve, Query, Table

__all__ = [
    "COLUMNS",
    "DEGREE",
    "Curve",
    "Query",
    "Table",
    "band_sums",
    "evaluate",
    "largest_differences",
    "lookup",
    "running_sums",
    "spectrum_samples",
    "spread",
    "use_kernels",
    "window_sums",
]
