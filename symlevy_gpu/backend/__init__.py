"""Choice of namespace and device, and the operations that the array API standard lacks."""

from .arrays import HOST, Array, Backend, resolve
from .errors import AccuracyError, AccuracyWarning, BackendError, SizeError

__all__ = ["HOST", "AccuracyError", "AccuracyWarning", "Array", "Backend", "BackendError", "SizeError", "resolve"]
