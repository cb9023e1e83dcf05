"""The kernels compiled by Numba. They release the GIL and share out their work on our thread pool."""

from .curves import lookup
from .panels import evaluate
from .spreading import spread
from .sums import largest_differences, running_sums

__all__ = ["evaluate", "largest_differences", "lookup", "running_sums", "spread"]
