"""Call a user's function on any backend, whatever it was written for."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from . import cuda
from .arrays import HOST, Array, Backend, resolve, to_host

# Where a device's version of the function is held against the host's: closely from 1e-18 to 1e18, and sparsely beyond.
_TRIAL_POINTS = 1.0137 * np.exp2(np.union1d(np.arange(-60, 60, 1 / 8), np.arange(-992, 993, 8)))
_AGREEMENT = 1e-13  # relative; exp(-700) magnifies one rounding of its argument about this much


def _quietly(route: Callable[[np.ndarray], Any], points: np.ndarray) -> Any:
    """The first points run from 1e-300 to 1e300, and a warning about them may have been turned into an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return route(points)


class UserFunction:
    """A real function of one variable, written for device arrays, NumPy arrays or scalars.

    ``backend`` is where a function that refuses NumPy arrays is tried next.
    """

    def __init__(self, function: Callable[[Any], Any], name: str, backend: Backend = HOST) -> None:
        self._function, self._name, self._backend = function, name, backend
        self._route: Callable[[np.ndarray], Any] | None = None  # for a function that fails on plain arrays
        self._runs_on_device: bool | None = None

    def on_host(self, points: np.ndarray) -> np.ndarray:
        """Values at a vector of points. Overflow and division by zero give inf or NaN, under the caller's errstate."""
        if points.size == 0:
            return np.zeros(0)
        return self._checked(HOST, self._route(points) if self._route else self._find_route(points), points)

    def on_device(self, backend: Backend, points: Array) -> Array:
        """Values at a vector of points. They go through the host if the function fails, or is worse, on the device."""
        if not backend.is_numpy and self._runs_on_device is not False:
            try:
                self._runs_on_device = self._runs_on_device or self._agrees_with_host(backend)
                if self._runs_on_device:
                    return self._checked(backend, self._function(backend.xp.asarray(points, copy=True)), points)
            except MemoryError:
                raise
            except Exception:
                self._runs_on_device = False  # a real fault shows again on the host
        return backend.asarray(self.on_host(to_host(points)))

    def _agrees_with_host(self, backend: Backend) -> bool:
        """CuPy's scaled Bessel functions, for one, overflow at 710 where SciPy's do not."""
        points = backend.asarray(_TRIAL_POINTS)
        there = to_host(self._checked(backend, self._function(points), points))
        here = self.on_host(_TRIAL_POINTS)
        return bool(np.all(np.isclose(there, here, rtol=_AGREEMENT, atol=1e-290) | ~np.isfinite(here)))

    def _find_route(self, points: np.ndarray) -> Any:
        try:
            return self._as_array(points)
        except MemoryError:
            raise
        except Exception as error:
            first_failure = error
        # On scalars, a function written for CuPy would launch kernels for every point.
        later = [self._as_scalars, self._as_device_array][:: -1 if "cupy" in sys.modules else 1]
        routes: list[Callable[[np.ndarray], Any]] = [partial(_quietly, self._as_array), *later]
        for route in routes:
            try:
                values = _quietly(route, points)
            except MemoryError:
                raise
            except Exception:
                continue
            self._route = route
            return values
        raise ValueError(f"{self._name} fails on arrays and on numbers: {first_failure!r}") from first_failure

    def _as_array(self, points: np.ndarray) -> Any:
        values = self._function(points.copy())  # it may work in place
        if points.size > 1 and not getattr(values, "ndim", 0) and np.ndim(values) == 0:
            # A constant, or a function of one number that reduced the array, such as np.max([y, 1]).
            ends = self._as_scalars(points[[0, points.size // 2, -1]])
            if not np.array_equal(ends, np.full(3, to_host(values)), equal_nan=True):
                raise TypeError("one value came back for an array")
        return values

    def _as_scalars(self, points: np.ndarray) -> Any:
        def one(point: float) -> Any:
            try:
                return self._function(point)
            except (ArithmeticError, ValueError):  # math.exp(1e3), 1 / 0.0, math.log(0.0)
                return math.nan

        values = np.array([one(point) for point in points.tolist()])
        if points.size > 3 and values.dtype.kind == "f" and np.isnan(values).all():
            self._function(float(points[points.size // 2]))  # let its own error through
        return values

    def _as_device_array(self, points: np.ndarray) -> Any:
        backend = self._backend
        if backend.is_numpy and not cuda.why_unavailable():
            backend = resolve("cupy")
        with backend.active():
            values = to_host(self._function(backend.asarray(points.copy())))
        if points.size > 1 and values.ndim == 0:
            raise TypeError("one value came back for an array")
        return values

    def _checked(self, backend: Backend, values: Any, points: Array) -> Array:
        if (
            backend is HOST
            and type(values) is np.ndarray
            and values.dtype == np.float64
            and values.shape == points.shape
        ):
            return values
        if "bool" in str(getattr(values, "dtype", "")):
            values = values * 1.0
        values = backend.real(values, f"the result of {self._name}")
        if values.shape not in (points.shape, ()):
            raise ValueError(
                f"{self._name} returned shape {values.shape} for an array of shape {points.shape}; "
                "it must work element by element"
            )
        return values if values.shape else backend.xp.broadcast_to(values, points.shape)
