"""`sweep`: the densities of many parameter sets, in batches."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from . import checks
from .backend import HOST, Array, Backend, BackendError, memory, progress, resolve
from .backend.arrays import to_host
from .density import Job, atoms
from .process import LevyProcess, require_process
from .solution import Solution
from .solver.plan import Request
from .solver.refine import rows_in_batch, tabulate_densities

Family = Callable[..., LevyProcess]
_SETS_PER_TASK = 32  # sent to an executor at once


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


@dataclass
class _Results:
    p: Array
    error: np.ndarray
    atom: np.ndarray
    failures: dict[int, Exception] = field(default_factory=dict)

    @classmethod
    def empty(cls, job: Job) -> _Results:
        job.span()
        return cls(job.p, job.error, np.empty_like(job.error))

    def fail(self, index: int, error: Exception) -> None:
        if isinstance(error, MemoryError | BackendError):  # no fault of this set
            raise error
        self.failures.setdefault(index, error)

    def blank_failures(self) -> _Results:
        for index in self.failures:
            self.p[index, ...] = self.error[index] = self.atom[index] = np.nan
        return self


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


def _batches(
    job: Job, family: Family, sets: list[Any], results: _Results
) -> Iterator[list[tuple[int, slice, Request]]]:
    """Requests that can share a ladder: of one symmetry, without a cutoff, and few enough."""
    waiting: dict[bool, list[tuple[int, slice, Request]]] = {False: [], True: []}
    most = rows_in_batch(job.backend)
    for index, values in enumerate(sets):
        try:
            process = require_process(family(**values) if isinstance(values, Mapping) else family(*values))
            requests = job.requests(process._model(job.backend), job.span())
        except Exception as error:
            results.fail(index, error)
            continue
        for rows, request in requests:
            batch = [] if process.cutoff else waiting[not process.theta]
            batch.append((index, rows, request))
            if process.cutoff or (len(batch) + 1) * request.times.size > most:
                yield batch.copy()
                batch.clear()
    yield from filter(None, waiting.values())


def _solve_batch(job: Job, batch: list[tuple[int, slice, Request]], results: _Results) -> None:
    """Solve the batch; any member that then fails is tried alone, where no other can be to blame."""
    try:
        densities = tabulate_densities(job.backend, [request for *_, request in batch])
    except Exception as error:
        if len(batch) == 1:
            return results.fail(batch[0][0], error)
        for half in (batch[: len(batch) // 2], batch[len(batch) // 2 :]):
            _solve_batch(job, half, results)
        return None
    for (index, rows, request), density in zip(batch, densities, strict=True):
        try:
            results.error[index, rows] = job.fill(density, results.p[index, rows, :])
            results.atom[index, rows] = atoms(request.model, request.times)
        except Exception as error:
            _solve_batch(job, [(index, rows, request)], results) if len(batch) > 1 else results.fail(index, error)
    return None


def _solve_here(job: Job, family: Family, sets: list[Any]) -> _Results:
    results = _Results.empty(job)
    for batch in _batches(job, family, sets, results):
        _solve_batch(job, batch, results)
        progress.report(batch[-1][0] + 1, len(sets))
    return results.blank_failures()


def _task(family: Family, sets: list[Any], times: np.ndarray, x: np.ndarray, tol: float, backend: Any) -> _Results:
    """What a worker runs, on its own current device."""
    device = resolve(backend)
    with device.active():
        results = _solve_here(Job(device, times, x, tol, len(sets)), family, sets)
        results.p = to_host(results.p)
        return results


def _solve_remotely(job: Job, family: Family, sets: list[Any], executor: Any, backend: Any) -> _Results:
    results, x = _Results.empty(job), to_host(job.x)
    size = max(1, min(_SETS_PER_TASK, -(-len(sets) // 8), 2**25 // max(1, x.size * job.times.size)))
    parts, done = list(memory.slices(len(sets), size)), 0
    while parts:
        futures = []
        for part in parts:
            try:
                futures.append((part, executor.submit(_task, family, sets[part], job.times, x, job.tol, backend)))
            except Exception as error:  # the executor is broken; what it has finished is kept
                results.failures |= dict.fromkeys(range(part.start, part.stop), error)
        parts = []
        while futures:
            part, future = futures.pop(0)
            try:
                found = future.result()
            except Exception as error:
                if part.stop - part.start == 1 or isinstance(error, BackendError):
                    results.fail(part.start, error)
                else:  # one set may have killed its worker, so the others get a task each
                    parts += [slice(index, index + 1) for index in range(part.start, part.stop)]
                continue
            results.p[part, ...] = job.backend.asarray(found.p)
            results.error[part], results.atom[part] = found.error, found.atom
            results.failures |= {part.start + index: error for index, error in found.failures.items()}
            progress.report(done := done + part.stop - part.start, len(sets))
    return results.blank_failures()


def sweep(
    family: Family, parameters: Any, t: Any, x: Any, executor: Any = None, tol: float = 1e-10, backend: Any = None
) -> Sweep:
    """`solve` for many parameter sets, which share their ladders in batches.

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
            results = _solve_here(job, family, sets)
        else:
            there = backend if isinstance(backend, str) else resolve(backend, x, t)
            there = "cupy" if isinstance(there, Backend) and there.is_cupy else there
            results = _solve_remotely(job, family, sets, executor, None if there is HOST else there)
        solution = job.solution(results.atom, (len(sets),))
    failures = dict(sorted(results.failures.items()))
    for index, error in list(failures.items())[:1]:
        message = f"{len(failures)} of {len(sets)} parameter sets failed and give NaN; set {index}: {error!r}"
        warnings.warn(message, SweepWarning, stacklevel=2)
    return Sweep(**vars(solution), failures=failures)
