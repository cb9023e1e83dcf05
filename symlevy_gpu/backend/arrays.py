"""An array namespace with a device, and the only door between that device and the host."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any

import array_api_compat
import array_api_compat.numpy
import numpy as np

from . import cuda
from .errors import BackendError

_HOST_TYPES = (np.ndarray, np.generic, float, int, list, tuple)
Array = Any  # an array of any array API library


@dataclass(frozen=True)
class Backend:
    """Where arrays live: the namespace ``xp`` and one of its devices."""

    xp: Any
    device: Any
    is_numpy: bool = field(init=False, compare=False, repr=False)
    is_cupy: bool = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        vars(self).update(
            is_numpy=self.xp is array_api_compat.numpy, is_cupy=self.xp.__name__ == "array_api_compat.cupy"
        )

    @staticmethod
    def of(values: Array) -> Backend:
        """Where an array lives."""
        if not _is_device_array(values):
            return HOST
        return Backend(array_api_compat.array_namespace(values), array_api_compat.device(values))

    def asarray(self, values: Any, dtype: Any = None) -> Array:
        """Bring ``values`` to this device, from the host or from another library."""
        if self.is_numpy:
            return np.asarray(values if type(values) is np.ndarray else to_host(values), dtype=dtype)
        if _is_device_array(values) and array_api_compat.array_namespace(values) is self.xp:
            if array_api_compat.device(values) != self.device:
                values = (cuda.moved if self.is_cupy else array_api_compat.to_device)(values, self.device)
            return values if dtype is None else self.xp.astype(values, dtype, copy=False)
        return self.xp.asarray(np.array(to_host(values), order="C"), dtype=dtype, device=self.device)

    def real(self, values: Any, name: str) -> Array:
        """A user's argument as float64 on this device; anything but real numbers is refused."""
        if self.is_numpy and type(values) is np.ndarray and values.dtype == np.float64:
            return values
        if _is_device_array(values):
            numeric = array_api_compat.array_namespace(values).isdtype(values.dtype, ("integral", "real floating"))
        else:
            if np.ma.is_masked(values):
                values = np.ma.filled(values.astype(float), np.nan)
            values = np.asarray(values)
            numeric = values.dtype.kind in "iuf"
        if not numeric:
            raise TypeError(f"{name} must hold real numbers, not {values.dtype}")
        return self.asarray(values, self.xp.float64)

    def arange(self, start: int, stop: int) -> Array:
        return self.xp.arange(start, stop, dtype=self.xp.float64, device=self.device)

    def zeros(self, shape: int | tuple[int, ...], dtype: Any = None) -> Array:
        if self.is_numpy:
            return np.zeros(shape, dtype)
        return self.xp.zeros(shape, dtype=self.xp.float64 if dtype is None else dtype, device=self.device)

    def empty(self, shape: int | tuple[int, ...], dtype: Any = None) -> Array:
        if self.is_numpy:
            return np.empty(shape, dtype)
        return self.xp.empty(shape, dtype=self.xp.float64 if dtype is None else dtype, device=self.device)

    def reshape(self, values: Array, shape: tuple[int, ...]) -> Array:
        """As ``xp.reshape``, whose layers take ten times as long as NumPy's own method."""
        return values.reshape(shape) if self.is_numpy else self.xp.reshape(values, shape)

    def to_complex(self, values: Array) -> Array:
        return self.xp.astype(values, self.xp.complex128, copy=False)

    def is_complex(self, values: Array) -> bool:
        return bool(values.dtype == self.xp.complex128)

    def synchronize(self) -> None:
        """Wait for the current stream."""
        if self.is_cupy:
            cuda.synchronize()

    def active(self) -> AbstractContextManager[Any]:
        """Run on this device. Overflow and underflow are expected and dealt with, so NumPy stays quiet."""
        return self._on_gpu() if self.is_cupy else np.errstate(all="ignore")

    @contextmanager
    def _on_gpu(self) -> Iterator[None]:
        with np.errstate(all="ignore"), cuda.use_device(self.device):
            yield

    def __reduce__(self) -> tuple[Any, ...]:
        if self.is_cupy:
            return restore, (self.xp.__name__, self.device.id)
        return restore, (self.xp.__name__, self.device)


HOST = Backend(array_api_compat.numpy, "cpu")


def restore(module: str, device: Any) -> Backend:
    if module == "array_api_compat.cupy":
        cuda.require()
        return Backend(cuda.namespace(), cuda.device(device))
    __import__(module)
    return Backend(sys.modules[module], device)


_restore = restore  # the name in pickles of format 1


def _is_device_array(values: Any) -> bool:
    return not isinstance(values, _HOST_TYPES) and array_api_compat.is_array_api_obj(values)


def to_host(values: Any) -> np.ndarray:
    """Copy an array to NumPy. On a GPU this waits for the stream, so callers count their uses of it."""
    if not _is_device_array(values):
        return np.asarray(values)
    if array_api_compat.is_cupy_array(values):
        return cuda.to_host(values)
    xp = array_api_compat.array_namespace(values)
    return np.from_dlpack(array_api_compat.to_device(values, xp.__array_namespace_info__().default_device()))


def resolve(backend: Any = None, *inputs: Any) -> Backend:
    """The backend that a ``backend=`` argument names; left out, that of the inputs, else NumPy."""
    if isinstance(backend, Backend):
        return backend
    found = [Backend.of(each) for each in inputs if _is_device_array(each)]
    if backend is None:
        if found and found[0].is_cupy:
            cuda.require()
        if any(each.xp is not found[0].xp or each.device != found[0].device for each in found):
            raise ValueError("the input arrays are on different devices; move them to one, or pass backend=")
        return found[0] if found else HOST
    named = _named(backend) if isinstance(backend, str) else _of_namespace(backend)
    return next((each for each in found if each.xp is named.xp), named)


def _named(name: str) -> Backend:
    if name not in ("numpy", "cupy", "auto"):
        raise ValueError(f"backend must be 'numpy', 'cupy', 'auto' or an array namespace, not {name!r}")
    if name == "numpy" or (name == "auto" and cuda.why_unavailable()):
        return HOST
    cuda.require()
    return Backend(cuda.namespace(), cuda.device())


def _of_namespace(module: Any) -> Backend:
    name = getattr(module, "__name__", "").removeprefix("array_api_compat.")
    if name in ("numpy", "cupy"):
        return _named(name)
    if not hasattr(module, "asarray"):
        raise TypeError(f"backend must be 'numpy', 'cupy', 'auto' or an array namespace, not {module!r}")
    probe = module.asarray([0.0], dtype=module.float64)
    if probe.dtype != module.float64:
        raise BackendError(f"{name} does not give float64 arrays, which the method needs; enable them")
    return Backend(array_api_compat.array_namespace(probe), array_api_compat.device(probe))
