"""Everything that ``import symlevy_gpu`` offers."""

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
from .law import Law
from .paper import solve_tanaka
from .pricing import (
    Calibration,
    Quote,
    american_price,
    barrier_price,
    calibrate,
    european_price,
    european_quote,
    implied_volatility,
)
from .process import LevyProcess
from .scipy_form import scipy_family
from .solution import Solution
from .sweeps import Sweep, SweepWarning, sweep
from .walls import survival

__all__ = [
    "AccuracyError",
    "AccuracyWarning",
    "BackendError",
    "Calibration",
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
    "american_price",
    "barrier_price",
    "calibrate",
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
    "implied_volatility",
    "inverse_gaussian",
    "kobol",
    "kou",
    "meixner",
    "merton",
    "normal_inverse_gaussian",
    "scipy_family",
    "set_num_threads",
    "solve",
    "solve_tanaka",
    "stable",
    "student",
    "survival",
    "sweep",
    "tempered_stable",
    "variance_gamma",
]
