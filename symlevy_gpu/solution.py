"""What the solvers return."""

from __future__ import annotations

from dataclasses import dataclass

from .backend import Array


@dataclass(frozen=True, eq=False)
class Solution:
    """A transition density at points ``x`` and times ``t``. All arrays are on the solver's device.

    Attributes
    ----------
    p
        The density, of shape ``t.shape + x.shape``. It leaves out any atom.
    error
        For each time, an estimate from above of the error, in the measure of ``tol``.
        None from `solve_tanaka`, which has no estimate.
    atom
        For each time, the probability of no jump at all, which sits at ``drift * t``. It is 0 unless the
        activity is finite and there is no diffusion. None from `solve_tanaka`.
    """

    x: Array
    t: Array
    p: Array
    error: Array | None = None
    atom: Array | None = None
