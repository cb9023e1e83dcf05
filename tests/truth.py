"""Closed forms and independent quadratures. Nothing here uses the library."""

import math

import mpmath as mp
import numpy as np
from scipy import special, stats


def precise(formula, x, digits=30):
    """``formula`` in mpmath at every element of ``x``."""
    with mp.workdps(digits):
        return np.array([float(formula(mp.mpf(float(each)))) for each in np.ravel(x)]).reshape(np.shape(x))


def vg_logpdf(x, t, sigma=2**0.5, nu=1.0, theta=0.0):
    def formula(x):
        s, n, drift = mp.mpf(sigma), mp.mpf(nu), mp.mpf(theta)
        shape, root = mp.mpf(t) / n, mp.sqrt(2 * s**2 / n + drift**2)
        order = shape - 0.5
        front = mp.log(2 / (mp.sqrt(2 * mp.pi) * s)) - shape * mp.log(n) - mp.loggamma(shape)
        if x == 0:
            return front + mp.loggamma(order) - mp.log(2) + order * mp.log(2 * s**2 / root**2) if order > 0 else mp.inf
        return (
            front + drift * x / s**2 + order * mp.log(abs(x) / root) + mp.log(mp.besselk(order, abs(x) * root / s**2))
        )

    return precise(formula, x)


def vg_pdf(x, t, **parameters):
    with np.errstate(over="ignore"):
        return np.exp(vg_logpdf(x, t, **parameters))


def nig_logpdf(x, t, alpha=1.0, delta=1.0, beta=0.0):
    def formula(x):
        a, b, d = mp.mpf(alpha), mp.mpf(beta), mp.mpf(delta) * t
        s = mp.hypot(x, d)
        return mp.log(a * d / (mp.pi * s) * mp.besselk(1, a * s)) + d * mp.sqrt(a * a - b * b) + b * x

    return precise(formula, x)


def nig_pdf(x, t, **parameters):
    return np.exp(nig_logpdf(x, t, **parameters))


def meixner_logpdf(x, t, a, d, b=0.0):
    def formula(x):
        shape = mp.mpf(d) * t
        front = 2 * shape * mp.log(2 * mp.cos(mp.mpf(b) / 2)) - mp.log(2 * a * mp.pi) - mp.loggamma(2 * shape)
        return front + b * x / a + 2 * mp.loggamma(shape + 1j * x / a).real

    return precise(formula, x)


def cauchy_pdf(x, scale):
    return 1 / (np.pi * scale * (1 + (np.asarray(x) / scale) ** 2))


def _poisson_counts(mean, first):
    counts = np.arange(first, int(mean + 12 * math.sqrt(mean) + 200))
    return counts, precise(lambda n: n * mp.log(mean) - mean - mp.loggamma(n + 1), counts)


def merton_logpdf(x, t, sigma, rate, jump_std, jump_mean=0.0):
    """Without the atom, if sigma is 0."""
    counts, weights = _poisson_counts(rate * t, 0 if sigma else 1)
    spread = np.sqrt(sigma**2 * t + counts * jump_std**2)
    return special.logsumexp(weights + stats.norm.logpdf(np.asarray(x)[..., None], counts * jump_mean, spread), axis=-1)


def gamma_jumps_pdf(x, t):
    """Jumps of the density exp(-|y|) / 2 at rate 1, without the atom: a Poisson mixture of VG laws."""
    counts, weights = _poisson_counts(t, 1)
    return sum(
        math.exp(w) * vg_pdf(x, n) for n, w in zip(counts.tolist(), weights, strict=True) if w - weights.max() > -42
    )


def uniform_jumps_pdf(x, t):
    """Jumps uniform on (-1, 1) at rate 1, without the atom: a Poisson mixture of Irwin-Hall laws."""

    def formula(x):
        u, total = lambda n: (x + n) / 2, mp.mpf(0)
        for n in range(1, int(t + 10 * math.sqrt(t) + 25)):
            terms = sum((-1) ** k * mp.binomial(n, k) * mp.sign(u(n) - k) * (u(n) - k) ** (n - 1) for k in range(n + 1))
            total += mp.exp(-t) * mp.mpf(t) ** n / mp.factorial(n) * terms / (4 * mp.factorial(n - 1))
        return total

    return precise(formula, x, 90)


def stable_tail_pdf(x, alpha, terms=60):
    """Bergström's series for large |x|, at scale 1."""

    def formula(x):
        a = mp.mpf(alpha)
        return (
            sum(
                (-1) ** (k + 1) * mp.gamma(k * a + 1) / mp.factorial(k) * mp.sinpi(k * a / 2) * abs(x) ** (-k * a - 1)
                for k in range(1, terms)
            )
            / mp.pi
        )

    return precise(formula, x)


def inverted(exponent, x, t, top, panels=400):
    """The density from an exact exponent whose transform is negligible past ``top``, by Gauss-Legendre."""
    edges = np.union1d(top * 2.0 ** -np.arange(8, 70), np.linspace(0, top, panels + 1))
    nodes, weights = np.polynomial.legendre.leggauss(24)
    half = np.diff(edges)[:, None] / 2
    w = (edges[:-1, None] + half * (1 + nodes)).ravel()
    spectrum = np.exp(t * exponent(w)) * (half * weights).ravel()
    return np.array([np.sum(spectrum * np.exp(-1j * w * each)).real for each in x]) / np.pi


def cgmy_exponent(w, C, G, M, Y):
    def side(rate, sign):  # (rate + sign i w)^Y - rate^Y, or the limit's logarithm, without cancelling
        log = np.log1p((w / rate) ** 2) / 2 + 1j * sign * np.arctan(w / rate)
        if Y == 0:
            return -log
        if Y == 1:
            return (rate + sign * 1j * w) * (log + math.log(rate)) - rate * math.log(rate)
        return special.gamma(-Y) * rate**Y * special.expm1(Y * log)

    return C * (side(M, -1) + side(G, 1))


def truncated_cauchy_exponent(w):
    """Of the measure 1 / y^2 for |y| < 1."""
    return 4 * np.sin(w / 2) ** 2 - 2 * w * special.sici(w)[0]


def tol_error(got, want, x, height):
    """The largest error in the measure of ``tol``: x is from the centre, and ``height`` is p(0)."""
    got, want = np.asarray(got), np.asarray(want)
    assert np.array_equal(np.isinf(got), np.isinf(want))
    finite = np.isfinite(want)
    with np.errstate(divide="ignore", over="ignore"):
        scale = np.maximum(want, np.minimum(height, 1 / np.abs(x)))
    return float(np.max(np.abs(got[finite] - want[finite]) / scale[finite]))
