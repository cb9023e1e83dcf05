"""Maximum likelihood for any family of processes."""

from .estimate import fit
from .result import Fit, FitWarning

__all__ = ["Fit", "FitWarning", "fit"]
