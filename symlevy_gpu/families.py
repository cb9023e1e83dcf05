"""Named processes, each in its field's usual parameters.

Each is a symmetric measure and a tilt, like any other process. Variance gamma and NIG also bring their
exponents, which saves the ladder its first two steps.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from .checks import non_negative, number
from .process import Analytic, LevyProcess
from .solver import closed_form


def _exponential(y: Any, height: float, decay: float) -> Any:
    return height * np.exp(-decay * y)


def _constant(y: Any, height: float) -> Any:
    return height + 0 * y


def _bessel(y: Any, alpha: float, delta: float) -> Any:
    return delta / math.pi * (alpha * y) * special.k1(alpha * y)


def _hyperbolic(y: Any, a: float, d: float) -> Any:
    return 2 * d * y * np.exp(-math.pi / a * y) / -np.expm1(-2 * math.pi / a * y)


def _gaussian(y: Any, height: float, width: float) -> Any:
    return height * np.exp(-0.5 * (y / width) ** 2)


def variance_gamma(sigma: float, nu: float, theta: float = 0.0) -> LevyProcess:
    """``theta G + sigma W(G)``, for a gamma process G of mean rate 1 and variance rate ``nu``.

    These are the parameters of Madan, Carr and Chang. The mean at time t is ``theta t``, and the
    density has a pole at 0 for ``t <= nu / 2``. The paper's example 1 is ``sigma=sqrt(2), nu=1``.

    Examples
    --------
    >>> round(float(variance_gamma(2**0.5, 1).exponent(1.0) / np.log(2)), 12)
    -1.0
    """
    sigma, nu, theta = number(sigma, "sigma", above=0), number(nu, "nu", above=0), number(theta, "theta")
    decay = math.hypot(theta / sigma, math.sqrt(2 / nu)) / sigma
    mu = Analytic(_exponential, height=1 / nu, decay=decay).knowing(1, closed_form.variance_gamma)
    return LevyProcess(mu, 1, theta=theta / sigma**2)


def normal_inverse_gaussian(alpha: float, delta: float, beta: float = 0.0) -> LevyProcess:
    """Barndorff-Nielsen's NIG process with location 0: steepness ``alpha``, scale ``delta``, skew ``beta``.

    At time t it is ``scipy.stats.norminvgauss(alpha * delta * t, beta * delta * t, scale=delta * t)``.
    The paper's example 2 is ``alpha=1, delta=1``.
    """
    alpha, delta = number(alpha, "alpha", above=0), number(delta, "delta", above=0)
    beta = number(beta, "beta", above=-alpha, below=alpha)
    mu = Analytic(_bessel, alpha=alpha, delta=delta).knowing(2, closed_form.normal_inverse_gaussian)
    return LevyProcess(mu, 2, theta=beta)


def cgmy(C: float, G: float, M: float, Y: float) -> LevyProcess:
    """The measure ``C exp(-M y) / y**(1 + Y)`` for y > 0, and with ``G`` for y < 0; ``Y < 2``.

    The exponent is that of Carr, Geman, Madan and Yor, with no added drift:
    ``C Gamma(-Y) ((M - iw)**Y - M**Y + (G + iw)**Y - G**Y)``, or its limit at Y = 0 and Y = 1.
    """
    C, G, M = (number(value, name, above=0) for value, name in ((C, "C"), (G, "G"), (M, "M")))
    mu = Analytic(_exponential, height=C, decay=(G + M) / 2)
    return LevyProcess(mu, 1 + number(Y, "Y", below=2), theta=(G - M) / 2)


def tempered_stable(alpha: float, c: float, decay: float) -> LevyProcess:
    """The symmetric measure ``c exp(-decay |y|) / |y|**(1 + alpha)``, for ``alpha < 2``."""
    alpha, c = number(alpha, "alpha", below=2), number(c, "c", above=0)
    if (decay := non_negative(decay, "decay")) == 0 and alpha <= 0:
        raise ValueError(f"without decay alpha must be positive, not {alpha:g}")
    return LevyProcess(Analytic(_exponential, height=c, decay=decay), 1 + alpha)


def stable(alpha: float, scale: float = 1.0) -> LevyProcess:
    """The symmetric stable process, with the exponent ``-|scale w|**alpha``, for ``0 < alpha <= 2``.

    ``alpha=1`` is the Cauchy process, and ``alpha=2`` is Brownian motion of variance ``2 scale**2 t``.
    """
    alpha, scale = number(alpha, "alpha", above=0), number(scale, "scale", above=0)
    if alpha > 2:
        raise ValueError(f"alpha must be at most 2, not {alpha:g}")
    if alpha == 2:
        return LevyProcess(Analytic(_constant, height=0.0), 0, sigma=math.sqrt(2) * scale)
    index = (1 + alpha) - 1  # as the solver will see it; near 2, the last bit matters
    height = scale**index * math.gamma(1 + index) * math.sin(math.pi * min(index, 2 - index) / 2) / math.pi
    return LevyProcess(Analytic(_constant, height=height), 1 + alpha)


def meixner(a: float, d: float, b: float = 0.0) -> LevyProcess:
    """Schoutens's Meixner process with location 0: scale ``a``, shape ``d``, and skew ``|b| < pi``.

    Its exponent is ``2 d log(cos(b / 2) / cosh((a w - i b) / 2))``.
    """
    a, d, b = number(a, "a", above=0), number(d, "d", above=0), number(b, "b", above=-math.pi, below=math.pi)
    return LevyProcess(Analytic(_hyperbolic, a=a, d=d), 2, theta=b / a)


def merton(sigma: float, rate: float, jump_std: float, jump_mean: float = 0.0) -> LevyProcess:
    """``sigma W`` plus normal jumps at the given ``rate``, not compensated: the mean is ``rate jump_mean t``.

    ``|jump_mean|`` may be at most 20 times ``jump_std``.
    """
    sigma, rate = non_negative(sigma, "sigma"), non_negative(rate, "rate")
    jump_std, jump_mean = number(jump_std, "jump_std", above=0), number(jump_mean, "jump_mean")
    if abs(ratio := jump_mean / jump_std) > 20:
        raise ValueError(f"|jump_mean| must be at most 20 times jump_std, not {abs(ratio):.3g} times")
    height = rate * math.exp(-(ratio**2) / 2) / (jump_std * math.sqrt(2 * math.pi))
    return LevyProcess(Analytic(_gaussian, height=height, width=jump_std), 0, sigma=sigma, theta=ratio / jump_std)


FAMILIES = {
    family.__name__: family
    for family in (variance_gamma, normal_inverse_gaussian, cgmy, tempered_stable, stable, meixner, merton)
}
