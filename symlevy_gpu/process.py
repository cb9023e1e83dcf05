"""The description of a Lévy process."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np

from . import checks
from .backend import HOST, Array, Backend, resolve
from .exponent.values import exponent_at
from .law import Law
from .law.paths import sample_paths
from .measure.mirror import warn_if_two_sided
from .measure.model import Model
from .measure.terms import Density, Term, combined


class Analytic(partial[Any]):
    """The ``mu`` of a process that this package made. It is smooth, so it is not screened for kinks and spikes.

    Attributes
    ----------
    terms, own_drift
        The measure side by side, and a drift that belongs to it. They keep digits that mu and a tilt would lose.
    gamma, theta
        The values of the process's fields that the terms stand for.
    call, sigma
        The text of the call that made the process, up to any drift, and the sigma that it gave.
    """

    terms: tuple[Term, ...] | None = None
    own_drift = gamma = theta = sigma = 0.0
    call: str | None = None

    def __repr__(self) -> str:
        return f"{self.call}).mu" if self.call else super().__repr__()


def _density_of(y: Any, terms: tuple[Term, ...]) -> Any:
    with np.errstate(all="ignore"):
        y = HOST.real(y, "y")
        return sum((term.at(y.ravel()) for term in terms), np.zeros(y.size)).reshape(y.shape)[()]


@dataclass(frozen=True, repr=False)
class LevyProcess:
    """A Lévy process with the measure ``nu(dy) = exp(theta y) mu(|y|) / |y|**gamma dy``.

    Its exponent is ``psi(w) = i drift w - sigma**2 w**2 / 2 + integral of (exp(i w y) - 1) nu(dy)``, the
    integral taken over y and -y together. So ``drift`` is the location of the symmetric process; a tilt
    adds the mean of the jumps to it. For a measure whose two sides differ, use `from_measure`.

    ``first + second`` is the sum of independent processes, and ``factor * process`` changes the unit or the sign.

    Parameters
    ----------
    mu
        A function of y > 0, not negative, and smooth there. It is called with arrays; one written for
        scalars, or one that returns a constant, works too. It is checked when first used.
    gamma
        Any real number below 3. The power may as well be left inside ``mu``.
    sigma
        The volatility of the Brownian part.
    drift
        The velocity of the centre.
    cutoff
        If given, there are no jumps larger than this, and ``mu`` is not called beyond it.
    theta
        The exponential tilt of the measure; see `tilt`.

    Examples
    --------
    >>> cauchy = LevyProcess(lambda y: 1 / np.pi, 2)
    >>> cauchy.exponent([0.5, -3.0]).round(12)
    array([-0.5, -3. ])
    """

    mu: Callable[[Any], Any]
    gamma: float
    _: KW_ONLY
    sigma: float = 0.0
    drift: float = 0.0
    cutoff: float | None = None
    theta: float = 0.0

    __array_ufunc__ = None  # so that a NumPy number times a process comes here

    def __post_init__(self) -> None:
        if not callable(self.mu):
            raise TypeError(f"mu must be a function of y, such as lambda y: np.exp(-y), not {type(self.mu).__name__}")
        if (gamma := checks.number(self.gamma, "gamma")) >= 3:
            raise ValueError(f"gamma must be below 3, or y^2 nu(y) is not integrable near 0; it is {gamma:g}")
        endless = self.cutoff is None or HOST.real(self.cutoff, "cutoff").tolist() == np.inf
        vars(self).update(
            gamma=gamma,
            sigma=checks.non_negative(self.sigma, "sigma"),
            drift=checks.number(self.drift, "drift"),
            cutoff=None if endless else checks.number(self.cutoff, "cutoff", above=0),
            theta=checks.number(self.theta, "theta"),
        )

    def __repr__(self) -> str:
        mu = self.mu
        if isinstance(mu, Analytic) and mu.call:
            made = {"gamma": mu.gamma, "sigma": mu.sigma, "cutoff": None, "theta": mu.theta}
            changed = "".join(f", {name}={getattr(self, name)!r}" for name in made if getattr(self, name) != made[name])
            if mu.call.startswith("("):  # a sum or a multiple, which takes no drift
                call, changed = f"{mu.call})", changed + f", drift={self.drift!r}" * (self.drift != 0)
            else:
                call = f"{mu.call}{f', drift={self.drift!r}' * (self.drift != 0)})"
            return f"replace({call}{changed})" if changed else call
        given = [(each.name, getattr(self, each.name), each.default) for each in fields(self)]
        return f"LevyProcess({', '.join(f'{name}={value!r}' for name, value, default in given if value != default)})"

    def _terms(self) -> tuple[tuple[Term, ...], float]:
        """The measure, and the whole drift."""
        mu, cutoff = self.mu, self.cutoff or math.inf
        if not isinstance(mu, Analytic) or mu.terms is None:
            trusted = isinstance(mu, Analytic)
            return (
                Density(mu, self.gamma - 1, theta=self.theta, cutoff=cutoff, trusted=trusted, name="mu"),
            ), self.drift
        terms, changes = mu.terms, (self.gamma - mu.gamma, self.theta - mu.theta, cutoff)
        if changes != (0, 0, math.inf):
            terms = tuple(term.changed(*changes) for term in terms)
        return terms, self.drift + mu.own_drift

    def _model(self, backend: Backend = HOST) -> Model:
        """The sampled measure. It is made anew for every call, in case ``mu`` has changed."""
        with np.errstate(all="ignore"):
            terms, drift = self._terms()
            model = combined(terms, [term.model(backend) for term in terms], self.sigma, drift)
            self._warn_if_two_sided()
            return model

    def _warn_if_two_sided(self) -> None:
        if not isinstance(self.mu, Analytic):
            warn_if_two_sided(self.mu, self.cutoff or math.inf)

    def __add__(self, other: LevyProcess) -> LevyProcess:
        if not isinstance(other, LevyProcess):
            return NotImplemented
        (first, one), (second, two) = self._terms(), other._terms()
        return from_terms(
            f"({self!r} + {other!r}", first + second, math.hypot(self.sigma, other.sigma), own_drift=one + two
        )

    def __mul__(self, factor: float) -> LevyProcess:
        if isinstance(factor, LevyProcess):
            return NotImplemented
        if not (factor := checks.number(factor, "the factor")):
            raise ValueError("the factor must not be 0, which would leave nothing random")
        terms, drift = self._terms()
        terms = tuple(term.scaled(factor) for term in terms)
        return from_terms(f"({factor!r} * {self!r}", terms, abs(factor) * self.sigma, own_drift=factor * drift)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> LevyProcess:
        return self * (1 / checks.number(divisor, "the divisor"))

    def __neg__(self) -> LevyProcess:
        return self * -1

    def __sub__(self, other: LevyProcess) -> LevyProcess:
        return self + -other if isinstance(other, LevyProcess) else NotImplemented

    def exponent(self, omega: Any, tol: float = 1e-12, backend: Any = None) -> Array:
        """psi(omega), with ``E exp(i omega X_t) = exp(t psi(omega))``, to the relative error ``tol``.

        The result has the shape of ``omega``. It is real for a symmetric family or ``mu`` with no drift and no tilt.
        """
        device = resolve(backend, omega)
        with device.active():
            omega = device.real(omega, "omega")
            values = exponent_at(device, self._model(device), device.xp.reshape(omega, (-1,)), checks.tolerance(tol))
            return checks.shaped(device, values, omega.shape)

    def tilt(self, theta: float) -> LevyProcess:
        """The Esscher transform: the process whose density is proportional to ``exp(theta x) p(x, t)``.

        The measure becomes ``exp(theta y) nu(dy)``, and the drift gains ``sigma**2 theta``. Raises
        ValueError if the measure has no such exponential moment.
        """
        theta = checks.number(theta, "theta")
        with np.errstate(all="ignore"):
            self._model().require_tilt(theta, f"a tilt by {theta:g}")
        return replace(self, theta=self.theta + theta, drift=self.drift + self.sigma**2 * theta)

    def at(self, t: Any, tol: float = 1e-10, backend: Any = None) -> Law:
        """The distribution at time ``t``; see `Law`. ``tol`` is as for `solve`."""
        device = resolve(backend, t)
        own = None if backend is None and device is HOST else device
        return Law(self._model(device), checks.positive(t, "t"), checks.tolerance(tol), own, repr(self))

    def sample_paths(
        self,
        times: Any,
        size: Any = None,
        *,
        rng: Any = None,
        tol: float = 1e-10,
        backend: Any = None,
        random_state: Any = None,
    ) -> Array:
        """Paths from 0, observed at increasing ``times``: shape ``size + (len(times),)``.

        The increments are drawn from their exact laws, so there is no error from time stepping. ``rng`` is a seed
        or a generator; ``random_state`` is another name for it.
        """
        device, rng = resolve(backend, times), checks.seed(rng, random_state)
        return sample_paths(device, self._model(device), times, size, rng, checks.tolerance(tol))


def from_terms(
    call: str, terms: tuple[Term, ...], sigma: float = 0.0, drift: float = 0.0, own_drift: float = 0.0
) -> LevyProcess:
    """A process whose ``mu`` is its whole Lévy density, on both sides of 0."""
    return described(call, Analytic(_density_of, terms=terms), 0, terms, sigma=sigma, drift=drift, own_drift=own_drift)


def described(
    call: str, mu: Analytic, gamma: float, terms: tuple[Term, ...], *, own_drift: float = 0.0, **options: float
) -> LevyProcess:
    process = LevyProcess(mu, gamma, **options)
    vars(mu).update(
        call=call, terms=terms, own_drift=own_drift, gamma=process.gamma, theta=process.theta, sigma=process.sigma
    )
    return process


def call_text(name: str, **arguments: Any) -> str:
    return f"{name}({', '.join(f'{key}={value!r}' for key, value in arguments.items())}"


def require_process(process: Any) -> LevyProcess:
    if not isinstance(process, LevyProcess):
        raise TypeError(f"process must be a LevyProcess, not {type(process).__name__}")
    return process
