"""Tables as people save them. What cannot be read with certainty is refused, with its row and a remedy."""

from .read import read
from .series import observations
from .table import Table

__all__ = ["Table", "observations", "read"]
