"""Stage 3: exponents and times become tables of a density or a probability, with their errors."""

from .driver import invert
from .inverse import Inverse
from .request import Points, Request

__all__ = ["Inverse", "Points", "Request", "invert"]
