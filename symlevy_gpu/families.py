"""Named processes, each in its field's usual parameters. Every one is solved from its measure, like a user's own.

Each takes ``drift``, a velocity that is added to it.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from .checks import non_negative, number, one_of
from .measure.hyperbolic import MOST_ORDER, HyperbolicRate
from .measure.terms import Density
from .process import Analytic, LevyProcess, call_text, described, from_terms

_NEAR_CAUCHY = 0.1  # in alpha; nearer to 1 than this, a stable law's natural centre lies far from its bulk


def _exponential(y: Any, height: float, decay: float) -> Any:
    return height * np.exp(-decay * y)


def _constant(y: Any, height: float) -> Any:
    return height + 0 * y


def _bessel(y: Any, alpha: float, delta: float) -> Any:
    return delta / math.pi * (alpha * y) * special.k1(alpha * y)


def _scaled_bessel(y: Any, height: float) -> Any:
    return height * y * special.k1e(y)


def _hyperbolic(y: Any, a: float, d: float) -> Any:
    return 2 * d * y * np.exp(-math.pi / a * y) / -np.expm1(-2 * math.pi / a * y)


def _scaled_hyperbolic(y: Any, height: float) -> Any:
    return height * y / -np.expm1(-y)


def _gaussian(y: Any, height: float, width: float, mean: float = 0.0) -> Any:
    return height * np.exp(-0.5 * ((y - mean) / width) ** 2)


def _one_side(sign: int, height: float, index: float, decay: float, truncation: float) -> Density:
    return Density(height, index, (-decay, None) if sign > 0 else (None, -decay), truncation)


def variance_gamma(sigma: float, nu: float, theta: float = 0.0, *, drift: float = 0.0) -> LevyProcess:
    """``theta G + sigma W(G)``, for a gamma process G of mean rate 1 and variance rate ``nu``.

    These are the parameters of Madan, Carr and Chang. The mean at time t is ``theta t``, and the
    density has a pole at 0 for ``t <= nu / 2``. The paper's example 1 is ``sigma=sqrt(2), nu=1``.

    Examples
    --------
    >>> round(float(variance_gamma(2**0.5, 1).exponent(1.0) / np.log(2)), 12)
    -1.0
    """
    sigma, nu, theta = number(sigma, "sigma", above=0), number(nu, "nu", above=0), number(theta, "theta")
    decay, skew = math.hypot(theta / sigma, math.sqrt(2 / nu)) / sigma, theta / sigma**2
    steep = decay + abs(skew)
    slow = 2 / (nu * sigma**2 * steep) if theta else steep  # the difference of the two would cancel
    terms = (Density(1 / nu, 0.0, (-slow, -steep) if theta > 0 else (-steep, -slow)),)
    call = call_text("variance_gamma", sigma=sigma, nu=nu, theta=theta)
    return described(call, Analytic(_exponential, height=1 / nu, decay=decay), 1, terms, theta=skew, drift=drift)


def normal_inverse_gaussian(alpha: float, delta: float, beta: float = 0.0, *, drift: float = 0.0) -> LevyProcess:
    """Barndorff-Nielsen's NIG process with location 0: steepness ``alpha``, scale ``delta``, skew ``beta``.

    At time t it is ``scipy.stats.norminvgauss(alpha * delta * t, beta * delta * t, scale=delta * t)``.
    The paper's example 2 is ``alpha=1, delta=1``.
    """
    alpha, delta = number(alpha, "alpha", above=0), number(delta, "delta", above=0)
    beta = number(beta, "beta", above=-alpha, below=alpha)
    rate = partial(_scaled_bessel, height=alpha * delta / math.pi)
    terms = (Density(rate, 1.0, (beta - alpha, -beta - alpha), unit=1 / alpha),)
    call = call_text("normal_inverse_gaussian", alpha=alpha, delta=delta, beta=beta)
    return described(call, Analytic(_bessel, alpha=alpha, delta=delta), 2, terms, theta=beta, drift=drift)


def cgmy(C: float, G: float, M: float, Y: float, *, drift: float = 0.0) -> LevyProcess:
    """The measure ``C exp(-M y) / y**(1 + Y)`` for y > 0, and with ``G`` for y < 0; ``Y < 2``.

    The exponent is that of Carr, Geman, Madan and Yor:
    ``C Gamma(-Y) ((M - iw)**Y - M**Y + (G + iw)**Y - G**Y)``, or its limit at Y = 0 and Y = 1.
    """
    C, G, M, Y = number(C, "C", above=0), number(G, "G", above=0), number(M, "M", above=0), number(Y, "Y", below=2)
    mu, call = Analytic(_exponential, height=C, decay=(G + M) / 2), call_text("cgmy", C=C, G=G, M=M, Y=Y)
    return described(call, mu, 1 + Y, (Density(C, Y, (-M, -G)),), theta=(G - M) / 2, drift=drift)


def tempered_stable(alpha: float, c: float, decay: float, *, drift: float = 0.0) -> LevyProcess:
    """The symmetric measure ``c exp(-decay |y|) / |y|**(1 + alpha)``, for ``alpha < 2``."""
    alpha, c = number(alpha, "alpha", below=2), number(c, "c", above=0)
    if (decay := non_negative(decay, "decay")) == 0 and alpha <= 0:
        raise ValueError(f"without decay alpha must be positive, not {alpha:g}")
    mu, call = (
        Analytic(_exponential, height=c, decay=decay),
        call_text("tempered_stable", alpha=alpha, c=c, decay=decay),
    )
    return described(call, mu, 1 + alpha, (Density(c, alpha, (-decay, -decay)),), drift=drift)


def stable_shift(alpha: float, scale: float, beta: float) -> float:
    """How far the stable law in the S1 parameterisation lies to the right of that in S0."""
    if alpha == 1:
        return 2 / math.pi * beta * scale * math.log(scale)
    return 0.0 if alpha == 2 else beta * scale / math.tan(math.pi / 2 * (1 - alpha))


def _s0_drift(alpha: float) -> float:
    """Of the S0 law with unit scale and beta, if jumps below 1 are compensated. Its two poles at alpha = 1 cancel.

    With e = 1 - alpha and u = pi e / 2 it is (2 / pi) cos(u) (Gamma(2 - e) - u / sin(u)) / e.
    """
    e, orders = 1 - alpha, np.arange(2, 24)
    log_gamma = np.euler_gamma - 1 + np.sum(special.zetac(orders) / orders * e ** (orders - 1))
    log_ratio = np.sum(special.zeta(2 * orders - 2) / (orders - 1) * (e / 2) ** (2 * orders - 3) / 2)
    difference = math.exp(e * log_ratio) * (log_gamma - log_ratio) * special.exprel(e * (log_gamma - log_ratio))
    return float(2 / math.pi * math.cos(math.pi * e / 2) * difference)


def stable(
    alpha: float, scale: float = 1.0, *, beta: float = 0.0, parameterization: str = "S1", drift: float = 0.0
) -> LevyProcess:
    """The stable process with index ``0 < alpha <= 2`` and skew ``-1 <= beta <= 1``.

    At t = 1 it is ``scipy.stats.levy_stable(alpha, beta, scale=scale)``. With no skew the exponent is
    ``-|scale w|**alpha``: ``alpha=1`` is the Cauchy process, and ``alpha=2`` is Brownian motion of variance
    ``2 scale**2 t``. The parameterisations "S1" and "S0" are Nolan's. They differ by a drift, and only "S0" is
    continuous at ``alpha=1``.
    """
    alpha, scale, beta = number(alpha, "alpha", above=0), number(scale, "scale", above=0), number(beta, "beta")
    continuous = one_of(parameterization, "parameterization", ("S1", "S0")) == "S0"
    if alpha > 2:
        raise ValueError(f"alpha must be at most 2, not {alpha:g}")
    if abs(beta) > 1:
        raise ValueError(f"beta must be from -1 to 1, not {beta:g}")
    skew = {"beta": beta, "parameterization": parameterization} if continuous else {"beta": beta} if beta else {}
    call = call_text("stable", alpha=alpha, scale=scale, **skew)
    if alpha == 2:
        return described(call, Analytic(_constant, height=0.0), 0, (), sigma=math.sqrt(2) * scale, drift=drift)
    height = scale**alpha * math.gamma(1 + alpha) * math.sin(math.pi * min(alpha, 2 - alpha) / 2) / math.pi
    if not beta:
        return described(call, Analytic(_constant, height=height), 1 + alpha, (Density(height, alpha),), drift=drift)
    shift = stable_shift(alpha, scale, beta)
    if abs(alpha - 1) < _NEAR_CAUCHY and (continuous or alpha >= 1 or abs(beta) < 1):
        truncation, own_drift = scale, beta * scale * _s0_drift(alpha) + shift * (not continuous)
    else:
        truncation, own_drift = 0.0 if alpha < 1 else math.inf, -shift * continuous
    terms = tuple(_one_side(sign, height * (1 + sign * beta), alpha, 0.0, truncation) for sign in (1, -1))
    return from_terms(call, terms, drift=drift, own_drift=own_drift)


def meixner(a: float, d: float, b: float = 0.0, *, drift: float = 0.0) -> LevyProcess:
    """Schoutens's Meixner process with location 0: scale ``a``, shape ``d``, and skew ``|b| < pi``.

    Its exponent is ``2 d log(cos(b / 2) / cosh((a w - i b) / 2))``.
    """
    a, d, b = number(a, "a", above=0), number(d, "d", above=0), number(b, "b", above=-math.pi, below=math.pi)
    tilts = (b - math.pi) / a, (-b - math.pi) / a
    terms = (Density(partial(_scaled_hyperbolic, height=2 * d), 1.0, tilts, unit=a / (2 * math.pi)),)
    call = call_text("meixner", a=a, d=d, b=b)
    return described(call, Analytic(_hyperbolic, a=a, d=d), 2, terms, theta=b / a, drift=drift)


def merton(sigma: float, rate: float, jump_std: float, jump_mean: float = 0.0, *, drift: float = 0.0) -> LevyProcess:
    """``sigma W`` plus normal jumps at the given ``rate``, not compensated: the mean is ``rate jump_mean t``.

    ``|jump_mean|`` may be at most 20 times ``jump_std``. If both are 0, the jumps do nothing.
    """
    sigma, rate = non_negative(sigma, "sigma"), non_negative(rate, "rate")
    jump_std, jump_mean = non_negative(jump_std, "jump_std"), number(jump_mean, "jump_mean")
    call = call_text("merton", sigma=sigma, rate=rate, jump_std=jump_std, jump_mean=jump_mean)
    if not rate or not (jump_std or jump_mean):
        return described(call, Analytic(_constant, height=0.0), 0, (), sigma=sigma, drift=drift)
    if abs(jump_mean) > 20 * jump_std:
        raise ValueError(f"|jump_mean| must be at most 20 times jump_std, but they are {jump_mean:g} and {jump_std:g}")
    ratio, height = jump_mean / jump_std, rate / math.sqrt(2 * math.pi)
    bump = partial(_gaussian, height=height, width=1.0, mean=ratio)
    terms: tuple[Density, ...] = (Density(bump, -1.0, unit=jump_std),)
    if ratio:
        terms = tuple(
            Density(bump, -1.0, tilts, 0.0, unit=jump_std, negated=tilts[0] is None)
            for tilts in ((0.0, None), (None, 0.0))
        )
    mu = Analytic(_gaussian, height=height * math.exp(-(ratio**2) / 2) / jump_std, width=jump_std)
    return described(call, mu, 0, terms, sigma=sigma, theta=ratio / jump_std, drift=drift)


def kou(sigma: float, rate: float, p: float, eta_up: float, eta_down: float, *, drift: float = 0.0) -> LevyProcess:
    """Kou's ``sigma W`` plus exponential jumps at the given ``rate``, not compensated.

    A jump is upwards with the probability ``p``. Its mean size is ``1 / eta_up`` or ``1 / eta_down``.
    """
    sigma, rate = non_negative(sigma, "sigma"), non_negative(rate, "rate")
    eta_up, eta_down = number(eta_up, "eta_up", above=0), number(eta_down, "eta_down", above=0)
    if not 0 <= (p := number(p, "p")) <= 1:
        raise ValueError(f"p must be from 0 to 1, not {p:g}")
    terms = (
        _one_side(1, rate * p * eta_up, -1.0, eta_up, 0.0),
        _one_side(-1, rate * (1 - p) * eta_down, -1.0, eta_down, 0.0),
    )
    return from_terms(
        call_text("kou", sigma=sigma, rate=rate, p=p, eta_up=eta_up, eta_down=eta_down), terms, sigma, drift
    )


def _kobol_side(sign: int, c: float, decay: float, alpha: float) -> tuple[Density, float]:
    """A side, and the drift outwards that gives it the exponent c Gamma(-alpha) ((decay - iw)^alpha - decay^alpha)."""
    if c and not decay and alpha <= 0:
        raise ValueError(f"a side without decay needs a positive alpha, not {alpha:g}")
    if alpha == 1:  # the exponent is c ((decay - iw) log(decay - iw) - decay log(decay))
        truncation, mean = (math.inf, -c * (math.log(decay) + 1)) if decay else (1.0, c * (np.euler_gamma - 1))
    elif alpha > 1:
        truncation, mean = math.inf, c * math.gamma(1 - alpha) * decay ** (alpha - 1)
    else:
        truncation, mean = 0.0, 0.0
    return _one_side(sign, c, alpha, decay, truncation), sign * mean


def kobol(
    c_up: float,
    decay_up: float,
    alpha_up: float,
    c_down: float,
    decay_down: float,
    alpha_down: float,
    *,
    drift: float = 0.0,
) -> LevyProcess:
    """The measure ``c exp(-decay |y|) / |y|**(1 + alpha)``, with its own three parameters on each side.

    The exponent is the sum over the sides of ``c Gamma(-alpha) ((decay -+ iw)**alpha - decay**alpha)``, as for
    `cgmy`, or its limit at alpha = 0. At alpha = 1 the limit is taken without its infinite drift.
    """
    values = {"c_up": c_up, "decay_up": decay_up, "alpha_up": alpha_up}
    values |= {"c_down": c_down, "decay_down": decay_down, "alpha_down": alpha_down}
    values = {
        name: number(each, name, below=2) if "alpha" in name else non_negative(each, name)
        for name, each in values.items()
    }
    listed = list(values.values())
    (up, one), (down, two) = _kobol_side(1, *listed[:3]), _kobol_side(-1, *listed[3:])
    return from_terms(call_text("kobol", **values), (up, down), drift=drift, own_drift=one + two)


def gamma_process(shape: float, rate: float, *, drift: float = 0.0) -> LevyProcess:
    """At time t it is ``scipy.stats.gamma(shape * t, scale=1 / rate)``."""
    shape, rate = number(shape, "shape", above=0), number(rate, "rate", above=0)
    return from_terms(
        call_text("gamma_process", shape=shape, rate=rate), (_one_side(1, shape, 0.0, rate, 0.0),), drift=drift
    )


def inverse_gaussian(mean: float, shape: float, *, drift: float = 0.0) -> LevyProcess:
    """At t = 1 it has this mean and shape: ``scipy.stats.invgauss(mean / shape, scale=shape)``."""
    mean, shape = number(mean, "mean", above=0), number(shape, "shape", above=0)
    side = _one_side(1, math.sqrt(shape / (2 * math.pi)), 0.5, shape / (2 * mean**2), 0.0)
    return from_terms(call_text("inverse_gaussian", mean=mean, shape=shape), (side,), drift=drift)


def generalized_hyperbolic(
    lam: float, alpha: float, delta: float, beta: float = 0.0, *, drift: float = 0.0
) -> LevyProcess:
    """At t = 1 it is ``scipy.stats.genhyperbolic(lam, alpha * delta, beta * delta, scale=delta)``; ``|lam| < 150``.

    ``lam=1`` is the hyperbolic law, and ``lam=-0.5`` is NIG.
    """
    lam, alpha = number(lam, "lam", above=-MOST_ORDER, below=MOST_ORDER), number(alpha, "alpha", above=0)
    delta, beta = number(delta, "delta", above=0), number(beta, "beta", above=-alpha, below=alpha)
    term = Density(HyperbolicRate(lam, alpha * delta), 0.0, (beta - alpha, -beta - alpha), unit=delta)
    return from_terms(
        call_text("generalized_hyperbolic", lam=lam, alpha=alpha, delta=delta, beta=beta), (term,), drift=drift
    )


def student(df: float, scale: float = 1.0, *, drift: float = 0.0) -> LevyProcess:
    """At t = 1 it is ``scipy.stats.t(df, scale=scale)``, for ``df < 300``. At other times it is not Student's law."""
    df, scale = number(df, "df", above=0, below=2 * MOST_ORDER), number(scale, "scale", above=0)
    term = Density(HyperbolicRate(-df / 2, 0.0), 0.0, unit=scale * math.sqrt(df))
    return from_terms(call_text("student", df=df, scale=scale), (term,), drift=drift)


FAMILIES = {
    family.__name__: family
    for family in (
        *(variance_gamma, normal_inverse_gaussian, cgmy, tempered_stable, stable, meixner, merton),
        *(kou, kobol, gamma_process, inverse_gaussian, generalized_hyperbolic, student),
    )
}
