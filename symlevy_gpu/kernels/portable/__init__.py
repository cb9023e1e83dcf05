"""The kernels as array API code, in cache-sized blocks. They define what the other versions compute."""

from .curves import lookup
from .panels import evaluate
from .spreading import spread
from .sums import largest_differences, running_sums

__all__ = ["evaluate", "largest_differences", "lookup", "running_sums", "spread"]
