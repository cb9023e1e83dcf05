"""The description of a Lévy process."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, replace
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np

from . import checks
from .backend import HOST, Array, Backend, resolve
from .backend.callables import UserFunction
from .law import Law
from .paths import sample_paths
from .solver.exponent_values import exponent_at
from .solver.jumps import Jumps
from .solver.model import Model


class Analytic(partial[Any]):
    """A built-in family's mu. It is known to be smooth, so it is not screened for kinks and spikes."""

    closed_forms: Mapping[float, Callable[..., Array]] = MappingProxyType({})

    def knowing(self, gamma: float, exponent: Callable[..., Array]) -> Analytic:
        """Name the exponent that this mu has, with that gamma and no cutoff. It takes the same keywords."""
        self.closed_forms = {gamma: partial(exponent, **self.keywords)}
        return self


@dataclass(frozen=True)
class LevyProcess:
    """A Lévy process with the measure ``nu(dy) = exp(theta y) mu(|y|) / |y|**gamma dy``.

    Its exponent is ``psi(w) = i drift w - sigma**2 w**2 / 2 + integral of (exp(i w y) - 1) nu(dy)``, the
    integral taken over y and -y together. So ``drift`` is the location of the symmetric process; a tilt
    adds the mean of the jumps to it.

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

    def __post_init__(self) -> None:
        if not callable(self.mu):
            raise TypeError(f"mu must be a function of y, such as lambda y: np.exp(-y), not {type(self.mu).__name__}")
        if (gamma := checks.number(self.gamma, "gamma")) >= 3:
            raise ValueError(f"gamma must be below 3, or y^2 nu(y) is not integrable near 0; it is {gamma:g}")
        endless = self.cutoff is None or HOST.real(self.cutoff, "cutoff").tolist() == np.inf
        checked = {
            "gamma": gamma,
            "sigma": checks.non_negative(self.sigma, "sigma"),
            "drift": checks.number(self.drift, "drift"),
            "cutoff": None if endless else checks.number(self.cutoff, "cutoff", above=0),
            "theta": checks.number(self.theta, "theta"),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def _model(self, backend: Backend = HOST) -> Model:
        """The checked measure. It is made anew for every call, in case ``mu`` has changed."""
        with np.errstate(all="ignore"):
            mu = UserFunction(self.mu, "mu", backend).on_host
            jumps = Jumps(mu, self.gamma, self.cutoff, screen=not isinstance(self.mu, Analytic))
            jumps.require_tilt(self.theta, "the skew")
        known = self.mu.closed_forms if isinstance(self.mu, Analytic) and not self.cutoff else {}
        return Model(jumps, self.theta, self.sigma, self.drift, known.get(self.gamma))

    def exponent(self, omega: Any, tol: float = 1e-12, backend: Any = None) -> Array:
        """psi(omega), with ``E exp(i omega X_t) = exp(t psi(omega))``, to the relative error ``tol``.

        The result has the shape of ``omega``. It is real if there is no drift and no tilt.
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
        tilted = replace(self, theta=self.theta + theta, drift=self.drift + self.sigma**2 * theta)
        with np.errstate(all="ignore"):
            replace(self, theta=0.0)._model().jumps.require_tilt(tilted.theta, f"a tilt by {theta:g}")
        return tilted

    def at(self, t: Any, tol: float = 1e-10, backend: Any = None) -> Law:
        """The distribution at time ``t``, planned once; see `Law`. ``tol`` is as for `solve`."""
        device = resolve(backend, t)
        return Law(
            self._model(device),
            checks.positive(t, "t"),
            checks.tolerance(tol),
            None if backend is None and device is HOST else device,
        )

    def sample_paths(
        self, times: Any, size: Any = None, *, rng: Any = None, tol: float = 1e-10, backend: Any = None
    ) -> Array:
        """Paths from 0, observed at increasing ``times``: shape ``size + (len(times),)``.

        The increments are drawn from their exact laws, so there is no error from time stepping.
        """
        device = resolve(backend, times)
        return sample_paths(device, self._model(device), times, size, rng, checks.tolerance(tol))


def require_process(process: Any) -> LevyProcess:
    if not isinstance(process, LevyProcess):
        raise TypeError(f"process must be a LevyProcess, not {type(process).__name__}")
    return process
