"""The hot loops, each as portable array code, Numba and CUDA, behind one dispatch."""

from .dispatch import evaluate, spread, use_kernels
from .table import DEGREE, Table

__all__ = ["DEGREE", "Table", "evaluate", "spread", "use_kernels"]
