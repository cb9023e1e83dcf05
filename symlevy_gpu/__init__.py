"""Transition densities of Lévy processes, from the Lévy measure alone, on NumPy or CuPy."""

from .backend import AccuracyError, AccuracyWarning, BackendError, SizeError
from .backend.threads import get_num_threads, set_num_threads
from .density import solve
from .families import cgmy, meixner, merton, normal_inverse_gaussian, stable, tempered_stable, variance_gamma
from .law import Law
from .paper import solve_tanaka
from .process import LevyProcess
from .solution import Solution

__version__ = "0.1.0"
