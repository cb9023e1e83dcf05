"""Transition densities of Lévy processes, from the Lévy measure alone, on NumPy or CuPy."""

from .paper import solve_tanaka
from .process import LevyProcess
from .solution import Solution

__version__ = "0.1.0"
__all__ = ["LevyProcess", "Solution", "solve_tanaka"]
