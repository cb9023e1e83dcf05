"""`sweep`: the densities of many parameter sets, in batches."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import checks
from .backend import HOST, Backend, BackendError, memory, progress, resolve
from .backend.arrays import to_host
from .density import ROWS_AT_ONCE, Job
from .measure.model import Model
from .members import Members
from .process import LevyProcess, require_process
from .solution import Solution

Family = Callable[..., LevyProcess]
_SETS_PER_TASK = 128  # sent to an executor at once


class SweepWarning(RuntimeWarning):
    """Some parameter sets of a sweep failed; its ``failures`` say why."""


@dataclass(frozen=True, eq=False)
class Sweep(Solution):
    """A `Solution` whose ``p``, ``error`` and ``atom`` have a leading axis for the parameter sets.

    Attributes
    ----------
    failures
        The exception for each set that failed, by its index. Its results are NaN.
    """

    failures: dict[int, Exception] = field(default_factory=dict)


Failures = dict[int, Exception]


def _note(failures: Failures, index: int, error: Exception) -> None:
    if isinstance(error, MemoryError | BackendError):  # no fault of this set
        raise error
    failures.setdefault(index, error)


def _as_sets(parameters: Any) -> list[Any]:
    """A list of dicts or tuples, from such a list or from named columns."""
    if not hasattr(parameters, "keys"):
        return [
            each if isinstance(each, Mapping) else tuple(np.atleast_1d(to_host(each)).tolist()) for each in parameters
        ]
    names = list(parameters.keys())
    try:
        columns = np.broadcast_arrays(*(np.atleast_1d(to_host(parameters[name])) for name in names))
    except ValueError:
        raise ValueError("the columns of parameters must be equally long, or single numbers") from None
    if not columns or columns[0].ndim != 1:
        raise ValueError("parameters needs at least one column, and each must be a vector; flatten a grid with ravel")
    return [dict(zip(names, row, strict=True)) for row in zip(*(column.tolist() for column in columns), strict=True)]


def _solve_batch(job: Job, models: dict[int, Model], failures: Failures) -> None:
    """Any member that fails is tried again in a smaller batch, until no other can be to blame."""
    try:
        missed: Failures = dict(job.fill(list(models.values()), list(models))[::-1])
    except Exception as error:
        missed = dict.fromkeys(models, error)
    if len(models) == 1:
        for index, cause in missed.items():
            _note(failures, index, cause)
        return
    suspects = sorted(missed)
    for half in filter(None, (suspects[: len(suspects) // 2], suspects[len(suspects) // 2 :])):
        _solve_batch(job, {index: models[index] for index in half}, failures)


def _solve_here(job: Job, family: Family, sets: list[Any]) -> Failures:
    failures: Failures = {}

    def make(index: int) -> LevyProcess:
        values = sets[index]
        return require_process(family(**values) if isinstance(values, Mapping) else family(*values))

    members = Members(make, job.backend)
    for batch in memory.slices(len(sets), max(1, ROWS_AT_ONCE // max(1, job.times.size))):
        models = {}
        for index, found in members.models(range(batch.start, batch.stop)).items():
            if isinstance(found, Exception):
                _note(failures, index, found)
            else:
                models[index] = found
        if models:
            _solve_batch(job, models, failures)
    return failures


def _task(
    family: Family, sets: list[Any], times: np.ndarray, x: np.ndarray, tol: float, backend: Any
) -> tuple[Any, ...]:
    """What a worker runs, on its own current device."""
    device = resolve(backend)
    with device.active():
        job = Job(device, times, x, tol, len(sets))
        failures = _solve_here(job, family, sets)
        return to_host(job.p), job.error, job.atom, failures


def _solve_remotely(job: Job, family: Family, sets: list[Any], executor: Any, backend: Any) -> Failures:
    failures: Failures = {}
    x, each = to_host(job.x), job.times.size
    size = max(1, min(_SETS_PER_TASK, -(-len(sets) // 8), 2**25 // max(1, x.size * each)))
    parts, done = list(memory.slices(len(sets), size)), 0
    while parts:
        futures = []
        for part in parts:
            try:
                futures.append((part, executor.submit(_task, family, sets[part], job.times, x, job.tol, backend)))
            except Exception as error:  # the executor is broken; what it has finished is kept
                failures |= dict.fromkeys(range(part.start, part.stop), error)
        parts = []
        while futures:
            part, future = futures.pop(0)
            rows = slice(part.start * each, part.stop * each)
            try:
                p, job.error[rows], job.atom[rows], failed = future.result()
            except Exception as error:
                if part.stop - part.start == 1 or isinstance(error, BackendError):
                    _note(failures, part.start, error)
                else:  # one set may have killed its worker, so the others get a task each
                    parts += [slice(index, index + 1) for index in range(part.start, part.stop)]
                continue
            job.p[rows, :] = job.backend.asarray(p)
            failures |= {part.start + index: error for index, error in failed.items()}
            progress.report(done := done + part.stop - part.start, len(sets))
    return failures


def sweep(
    family: Family, parameters: Any, t: Any, x: Any, executor: Any = None, tol: float = 1e-10, backend: Any = None
) -> Sweep:
    """`solve` for many parameter sets, as the rows of a few batches.

    Parameters
    ----------
    family
        A function from parameters to a `LevyProcess`.
    parameters
        A sequence of dicts or of tuples; or named columns, as a dict of vectors or a data frame.
    t, x, tol
        As for `solve`.
    executor
        A `concurrent.futures` executor, such as ``client.get_executor()`` of Dask, to spread the batches
        over. It must be able to send ``family``: Dask can send a lambda, a process pool cannot.
    backend
        As for `solve`. With an executor, it is where the workers compute; the results come back to the
        device of ``x``.

    Returns
    -------
    Sweep
        With ``p`` of shape ``(sets,) + t.shape + x.shape``. A set that fails gives NaN, an entry in
        ``failures`` and a `SweepWarning`, and loses none of the others.

    Examples
    --------
    >>> from symlevy_gpu import stable
    >>> (sweep(stable, {"alpha": 1, "scale": [1, 2, 4]}, 1.0, 0.0).p * np.pi).round(9)
    array([1.  , 0.5 , 0.25])
    """
    if not callable(family):
        raise TypeError(f"family must be a function that returns a LevyProcess, not {type(family).__name__}")
    sets, times, tol = _as_sets(parameters), checks.positive(t, "t"), checks.tolerance(tol)
    device: Backend = resolve(backend if executor is None else None, x, t)
    with device.active():
        job = Job(device, times, x, tol, len(sets))
        if executor is None:
            failures = _solve_here(job, family, sets)
        else:
            there = backend if isinstance(backend, str) else resolve(backend, x, t)
            there = "cupy" if isinstance(there, Backend) and there.is_cupy else there
            failures = _solve_remotely(job, family, sets, executor, None if there is HOST else there)
        for index in failures:
            rows = slice(index * times.size, (index + 1) * times.size)
            job.p[rows, :] = job.error[rows] = job.atom[rows] = np.nan
        solution = job.solution((len(sets),))
    failures = dict(sorted(failures.items()))
    for index, error in list(failures.items())[:1]:
        message = f"{len(failures)} of {len(sets)} parameter sets failed and give NaN; set {index}: {error!r}"
        warnings.warn(message, SweepWarning, stacklevel=2)
    return Sweep(**vars(solution), failures=failures)
