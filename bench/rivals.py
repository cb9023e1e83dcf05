"""Error against time for 101 values on [-5, 5], beside what users write by hand. The error is the largest
against the closed form. Only ours and the nested quad start from the measure; the others are given the
exact exponent. The nested quad is timed on three points and scaled up."""

import warnings

import numpy as np
from scipy import integrate, interpolate, special, stats

import symlevy_gpu as sl
from symlevy_gpu.backend.arrays import to_host

from .timing import best, lines

X = np.linspace(-5, 5, 101)
CASES = {
    "NIG, smooth": (
        lambda y: y * special.k1(y) / np.pi,
        2,
        lambda w: 1 - np.hypot(1, w),
        stats.norminvgauss.pdf(X, 1, 0),
    ),
    "variance gamma, a cusp": (lambda y: np.exp(-y), 1, lambda w: -np.log1p(w * w), stats.laplace.pdf(X)),
}


def by_quad(exponent, tol, points=X):
    def at(x):
        fourier = {"weight": "cos", "wvar": abs(x)} if x else {}
        return integrate.quad(lambda w: np.exp(exponent(w)), 0, np.inf, epsabs=tol, **fourier)[0] / np.pi

    return np.array([at(x) for x in points])


def by_fft(exponent, size):
    dx = 80 / size
    values = np.fft.fftshift(np.fft.irfft(np.exp(exponent(2 * np.pi * np.fft.rfftfreq(size, dx))))) / dx
    middle = slice(7 * size // 16 - 2, 9 * size // 16 + 3)
    return interpolate.CubicSpline((dx * (np.arange(size) - size // 2))[middle], values[middle])(X)


def by_cos(exponent, terms):
    w = np.pi / 40 * np.arange(terms)
    return (np.cos(np.outer(X, w)) @ np.exp(exponent(w)) - 0.5) / 40


def by_nested_quad(mu, gamma, tol):
    def exponent(w):
        edge = 1 / max(1, w)
        near = integrate.quad(lambda y: -2 * np.sin(w * y / 2) ** 2 * mu(y) / y**gamma, 0, edge, epsabs=tol)[0]
        far = integrate.quad(lambda y: mu(y) / y**gamma, edge, np.exp(5), epsabs=tol, weight="cos", wvar=w, limit=200)[
            0
        ]
        return 2 * (near + far - integrate.quad(lambda s: mu(np.exp(s)) * np.exp(s - gamma * s), np.log(edge), 5)[0])

    return by_quad(exponent, tol, X[[50, 60, 90]])


def run(backend):
    for case, (mu, gamma, exponent, exact) in CASES.items():
        methods = {
            "ours": (
                lambda tol, mu=mu, gamma=gamma: to_host(sl.solve(sl.LevyProcess(mu, gamma), 1, X, tol, backend).p),
                [1e-4, 1e-8, 1e-12],
            ),
            "quad": (lambda tol, f=exponent: by_quad(f, tol), [1e-4, 1e-8, 1e-12]),
            "FFT": (lambda size, f=exponent: by_fft(f, size), [2**10, 2**14, 2**18]),
            "COS": (lambda terms, f=exponent: by_cos(f, terms), [2**7, 2**9, 2**14]),
            "nested quad": (lambda tol, mu=mu, gamma=gamma: by_nested_quad(mu, gamma, tol), [1e-4, 1e-8]),
        }
        for name, (method, settings) in methods.items():
            for setting in settings:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    seconds, values = best(lambda i, f=method, s=setting: f(s), backend, 1 if "quad" in name else 7)
                error = np.abs(values - (exact if values.size == X.size else exact[[50, 60, 90]])).max()
                yield {
                    "case": case,
                    "method": name,
                    "setting": setting,
                    "ms": 1e3 * seconds * X.size / values.size,
                    "error": min(1.0, max(1e-16, float(error))),
                }


def draw(axes, rows):
    for each, case in zip(axes, CASES, strict=True):
        lines(each, [row for row in rows if row["case"] == case], "method", "ms", "error")
        each.set_title(case)
