"""The hot loops, each as portable array code, Numba and CUDA, behind one dispatch."""

from .dispatch import evaluate, lookup, spread, use_kernels
from .table import COLUMNS, DEGREE, Curve, Table

__all__ = ["COLUMNS", "DEGREE", "Curve", "Table", "evaluate", "lookup", "spread", "use_kernels"]
