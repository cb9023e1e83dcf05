"""The library's exceptions and warnings. Plain bad input raises ``ValueError`` or ``TypeError``."""

import math
import sys
import warnings


class AccuracyError(ArithmeticError):
    """The tolerance cannot be met. ``reached`` is the best error estimate found, or inf."""

    def __init__(self, message: str, reached: float = math.inf) -> None:
        super().__init__(message)
        self.reached = reached


class AccuracyWarning(RuntimeWarning):
    """A result rests on an extrapolation or an assumption that could not be checked."""


class BackendError(RuntimeError):
    """The requested backend or kernel set cannot be used on this machine."""


class SizeError(ValueError, MemoryError):
    """A job is past a stated limit, or needs more memory than is free."""


def _caller() -> tuple[str, int]:
    """The package of the code that called into this one, and its stack level for our own caller."""
    ours, frame, level = __name__.partition(".")[0], sys._getframe(1), 1
    while (package := frame.f_globals.get("__name__", "").partition(".")[0]) == ours and frame.f_back:
        frame, level = frame.f_back, level + 1
    return package, level


def calling_package() -> str:
    return _caller()[0]


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the line that called into this package."""
    warnings.warn(message, category, stacklevel=_caller()[1])
