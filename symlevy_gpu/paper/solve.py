"""`solve_tanaka`: the method as Tanaka (2014) states it."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import checks
from ..backend import SizeError, resolve
from ..backend.callables import UserFunction
from ..process import Analytic, LevyProcess, require_process
from ..solution import Solution
from .scheme import MAX_N, MIN_N, solve_on_grid


def solve_tanaka(
    process: LevyProcess,
    t: Any,
    n: int,
    x_lower: float = 2.0,
    x_max: float = 5.0,
    strip: float = 1.0,
    backend: Any = None,
) -> Solution:
    """The density on the grid ``x = k * x_max / n``, for k = 1 - n, ..., n, by the paper's scheme.

    The error falls as exp(-c sqrt(n)) where ``x_lower <= |x| <= x_max``. Nearer to 0 it falls slowly if
    the density has a cusp there. No error is estimated, and values are not clipped at 0: use `solve`
    for digits that are checked.

    Parameters
    ----------
    process
        With gamma 1 or 2, an integrable mu, and no drift, cutoff or tilt.
    t
        Positive times, of any shape.
    n
        Half the number of points (N), from 8 to 2**26.
    x_lower, x_max
        The range that the parameters are set for (x_l, x_u), with ``x_lower <= x_max / 2``.
    strip
        Half the width of the strip in which the exponent is analytic (d): the rate at which mu decays.
    backend
        "numpy", "cupy", "auto" or an array namespace; by default that of ``t``.

    Examples
    --------
    >>> import numpy as np
    >>> solution = solve_tanaka(LevyProcess(lambda y: np.exp(-y), 1), [1.0, 2.0], 1024)
    >>> solution.p.shape, round(float(solution.p[0, -1] / np.exp(-5)), 9)
    ((2, 2048), 0.5)
    """
    if isinstance(mu := require_process(process).mu, Analytic) and "terms" in mu.keywords:
        raise ValueError(
            "the paper's scheme takes only a symmetric measure, given as LevyProcess(mu, gamma); "
            "for any other process use solve"
        )
    if process.gamma not in (1, 2):
        raise ValueError(f"the paper's scheme takes gamma = 1 or 2, not {process.gamma:g}; use solve")
    if process.drift or process.theta or process.cutoff is not None:
        raise ValueError("the paper's scheme takes no drift, skew or cutoff; use solve")
    if not isinstance(n, int | np.integer):
        raise TypeError(f"n must be an integer, not {n!r}")
    if not MIN_N <= (n := int(n)) <= MAX_N:
        raise (SizeError if n > MAX_N else ValueError)(f"n must be from {MIN_N} to the limit 2**26, not {n}")
    times = checks.positive(t, "t")
    x_lower, x_max = checks.number(x_lower, "x_lower", above=0), checks.number(x_max, "x_max", above=0)
    strip = checks.number(strip, "strip", above=0)
    if x_lower > x_max / 2:
        raise ValueError(f"x_lower must be at most x_max / 2 = {x_max / 2:g}, not {x_lower:g}")
    device = resolve(backend, t)
    with device.active():
        function = UserFunction(process.mu, "mu", device)
        process._warn_if_two_sided()
        density = solve_on_grid(
            function, int(process.gamma), process.sigma, times.ravel(), n, x_lower, x_max, strip, device
        )
        x = device.arange(1 - n, n + 1) * x_max / n
        return Solution(x, device.asarray(times), device.xp.reshape(density, (*times.shape, 2 * n)))
