"""Maximum likelihood for any family of processes."""

from .estimate import Fit, FitWarning, fit

__all__ = ["Fit", "FitWarning", "fit"]
