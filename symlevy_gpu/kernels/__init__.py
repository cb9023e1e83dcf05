"""The hot loops, each as portable array code, Numba and CUDA, behind one dispatch."""

from .dispatch import evaluate, lookup, spread, use_kernels
from .table import COLUMNS, DEGREE, Curve, Query, Table

__all__ = ["COLUMNS", "DEGREE", "Curve", "Query", "Table", "evaluate", "lookup", "spread", "use_kernels"]
