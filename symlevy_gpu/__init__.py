"""The laws of Lévy processes, from the Lévy measure alone, on NumPy or CuPy."""

from .backend import AccuracyError, AccuracyWarning, BackendError, SizeError
from .backend.threads import get_num_threads, set_num_threads
from .constructors import from_exponent, from_measure, from_table
from .density import solve
from .evolution import Evolution, evolve
from .families import (
    cgmy,
    gamma_process,
    generalized_hyperbolic,
    inverse_gaussian,
    kobol,
    kou,
    meixner,
    merton,
    normal_inverse_gaussian,
    stable,
    student,
    tempered_stable,
    variance_gamma,
)
from .fitting import Fit, FitWarning, fit
from .formats import register_former_modules
from .law import Law
from .paper import solve_tanaka
from .pricing import Quote, european_price, european_quote
from .process import LevyProcess
from .solution import Solution
from .sweeps import Sweep, SweepWarning, sweep

register_former_modules()

__version__ = "0.1.0"
__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "BackendError",
    "Evolution",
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
    "from_exponent",
    "from_measure",
    "from_table",
    "gamma_process",
    "generalized_hyperbolic",
    "get_num_threads",
    "inverse_gaussian",
    "kobol",
    "kou",
    "meixner",
    "merton",
    "normal_inverse_gaussian",
    "set_num_threads",
    "solve",
    "solve_tanaka",
    "stable",
    "student",
    "sweep",
    "tempered_stable",
    "variance_gamma",
]
