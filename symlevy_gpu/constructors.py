"""Processes from a two-sided density, a table, or an exponent."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from . import checks
from .backend import HOST, SizeError
from .measure.known import Known
from .measure.terms import Density, Exponent, Table
from .process import LevyProcess, call_text, from_terms

MAX_TABLE = 2**22


def from_measure(
    nu: Callable[[Any], Any], *, sigma: float = 0.0, drift: float = 0.0, truncation: float = 1.0, breaks: Any = ()
) -> LevyProcess:
    """The process with the Lévy density ``nu`` on both sides of 0.

    Its exponent is ``i drift w - sigma**2 w**2 / 2 + integral of (exp(iwy) - 1 - iwy [|y| < truncation]) nu(y) dy``.

    Parameters
    ----------
    nu
        A function of y, which is never called at 0. It may be 0 on one side.
    truncation
        0 compensates nothing, and inf makes ``drift`` the mean. Either is refused where its integral diverges.
    breaks
        The signed y at which ``nu`` jumps or has a kink. Between them it must be smooth.

    Examples
    --------
    >>> gamma = from_measure(lambda y: np.where(y > 0, np.exp(-y) / y, 0), truncation=0)
    >>> gamma.at(2).pdf([-1.0, 1.0]).round(10)
    array([0.        , 0.36787944])
    """
    if not callable(nu):
        raise TypeError(f"nu must be a function of y, not {type(nu).__name__}; for values on a grid, use from_table")
    if HOST.real(truncation, "truncation").tolist() != math.inf:
        truncation = checks.non_negative(truncation, "truncation")
    places = checks.bounded(HOST, breaks, "breaks", "real", np.isfinite).ravel().tolist()
    terms = tuple(
        Density(
            nu,
            -1.0,
            (0.0, None)[::sign],  # type: ignore[arg-type]
            float(truncation),
            breaks=tuple(sign * each for each in places if sign * each > 0),
            negated=sign < 0,
            trusted=False,
            name="nu" if sign > 0 else "nu, on the left,",
        )
        for sign in (1, -1)
    )
    call = call_text("from_measure", nu=nu, sigma=sigma, truncation=truncation, breaks=tuple(places))
    return from_terms(call, terms, sigma, drift)


def _name_first(faulty: np.ndarray, fault: Callable[[int], str]) -> None:
    if (count := int(np.count_nonzero(faulty))) > 0:
        raise ValueError(fault(int(faulty.argmax())) + f" ({count} entries in all)" * (count > 1))


def from_table(y: Any, density: Any, *, sigma: float = 0.0, drift: float = 0.0) -> LevyProcess:
    """The process whose Lévy density is linear between the given values, and 0 outside them. It is not compensated.

    Examples
    --------
    >>> triangle = from_table([0.0, 1.0, 2.0], [0.0, 3.0, 0.0], sigma=0.1)
    >>> round(float(triangle.at(1).mean()), 12)
    3.0
    """
    y, density = np.array(HOST.real(y, "y")), np.array(HOST.real(density, "density"))
    if y.ndim != 1 or y.shape != density.shape or y.size < 2:
        raise ValueError(
            f"y and density must be vectors of one length, at least 2, not of shapes {y.shape} and {density.shape}"
        )
    if y.size > MAX_TABLE:
        raise SizeError(f"a table may have at most {MAX_TABLE} values, not {y.size}; thin it out")
    _name_first(~np.isfinite(y), lambda k: f"y[{k}] is missing or infinite; drop that entry")
    _name_first(
        ~np.isfinite(density), lambda k: f"density[{k}], at y = {y[k]:g}, is missing or infinite; fill it in or drop it"
    )
    _name_first(density < 0, lambda k: f"density[{k}], at y = {y[k]:g}, is negative: {density[k]:g}; set it to 0")
    _name_first(
        np.diff(y) == 0, lambda k: f"y[{k + 1}] repeats y[{k}] = {y[k]:g}; for a jump, use from_measure with breaks"
    )
    _name_first(
        np.diff(y) < 0, lambda k: f"y is not sorted: y[{k + 1}] = {y[k + 1]:g} follows {y[k]:g}; sort both by y"
    )
    call = f"from_table(<{y.size} values from y={y[0]:g} to {y[-1]:g}>, sigma={sigma!r}"
    return from_terms(call, (Table(y, density),), sigma, drift)


def from_exponent(psi: Callable[[Any], Any], *, strip: tuple[float, float] | None = None) -> LevyProcess:
    """The process with ``E exp(i w X_t) = exp(t psi(w))``.

    Parameters
    ----------
    psi
        A function of NumPy arrays.
    strip
        A pair (a, b) with a <= 0 <= b, to say that ``E exp(s X)`` is finite for a < s < b and that ``psi`` takes
        complex w there. Prices and tilts need it. Without it, a tail is resolved only as far as rounding allows,
        and an `AccuracyWarning` says when a result lies further out.

    Examples
    --------
    >>> normal = from_exponent(lambda w: -w * w / 2, strip=(-np.inf, np.inf))
    >>> round(float(normal.at(1).logsf(12)), 6)
    -75.410673
    """
    if not callable(psi):
        raise TypeError(f"psi must be a function of w, not {type(psi).__name__}")
    if strip is not None:
        ends = HOST.real(strip, "strip")
        if ends.shape != (2,) or not ends[0] <= 0 <= ends[1] or ends[0] == ends[1]:
            raise ValueError(f"strip must be a pair (a, b) with a <= 0 <= b and a < b, not {strip!r}")
        strip = float(ends[0]), float(ends[1])
    known = Known(psi, strip)
    with np.errstate(all="ignore"):
        known.check()
    return from_terms(call_text("from_exponent", psi=psi, strip=strip), (Exponent(known),))
