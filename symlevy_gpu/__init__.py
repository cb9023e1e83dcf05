"""Transition densities of Lévy processes, from the Lévy measure alone, on NumPy or CuPy."""

from .backend import AccuracyError, AccuracyWarning, BackendError, SizeError
from .backend.threads import get_num_threads, set_num_threads
from .density import solve
from .evolution import evolve
from .families import cgmy, meixner, merton, normal_inverse_gaussian, stable, tempered_stable, variance_gamma
from .fitting import Fit, FitWarning, fit
from .law import Law
from .paper import solve_tanaka
from .pricing import Quote, european_price, european_quote
from .process import LevyProcess
from .solution import Solution
from .sweeps import Sweep, SweepWarning, sweep

__version__ = "0.1.0"
__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "BackendError",
    "Fit",
    "FitWarning",
    "Law",
    "LevyProcess",
    "Quote",
    "SizeError",
    "Solution",
    "Sweep",
    "SweepWarning",
    "cgmy",
    "european_price",
    "european_quote",
    "evolve",
    "fit",
    "get_num_threads",
    "meixner",
    "merton",
    "normal_inverse_gaussian",
    "set_num_threads",
    "solve",
    "solve_tanaka",
    "stable",
    "sweep",
    "tempered_stable",
    "variance_gamma",
]
