"""The models of many members of one family."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .backend import Backend
from .backend.memory import slices
from .measure.model import Model
from .measure.recording import Grids, Recording
from .measure.terms import Density, combined
from .process import LevyProcess

_TOGETHER = 64  # members; their samples then take 2 MB
_PATIENCE = 2  # batches in a row that may spare no member its own sampling, before they are given up


class Members:
    """``make`` gives the process with an index. Its ``mu`` is called before the next is made, as that may change it."""

    def __init__(self, make: Callable[[int], LevyProcess], backend: Backend) -> None:
        self._make, self._backend, self._grids, self._misses = make, backend, Grids(), 0

    def models(self, indices: range) -> dict[int, Model | Exception]:
        found: dict[int, Model | Exception] = {}
        with np.errstate(all="ignore"):
            for part in slices(len(indices), _TOGETHER):
                found |= self._together(indices[part])
        return dict(sorted(found.items()))

    def _together(self, indices: range) -> dict[int, Model | Exception]:
        recording, waiting = Recording(self._grids, len(indices)), []
        found: dict[int, Model | Exception] = {}
        for index in indices:
            try:
                process = self._make(index)
                terms, drift = process._terms()
                densities = [term for term in terms if isinstance(term, Density) and term.screened]
                if self._misses < _PATIENCE and terms and len(densities) == len(terms):
                    rows = [recording.add(each.on_host(self._backend), each.index, each.name) for each in densities]
                    process._warn_if_two_sided()
                    waiting.append((index, process, dict(zip(rows, densities, strict=True)), drift))
                else:
                    found[index] = process._model(self._backend)
            except Exception as error:
                found[index] = error
        profiles = recording.profiles()
        self._grids, self._misses = recording.wanted, 0 if profiles else self._misses + bool(waiting)
        for index, process, by_row, drift in waiting:
            try:
                if by_row.keys() <= profiles.keys():
                    models = [each.from_samples(profiles[row]) for row, each in by_row.items()]
                    found[index] = combined(tuple(by_row.values()), models, process.sigma, drift)
                else:
                    same = all(recording.unchanged(row, each.on_host(self._backend)) for row, each in by_row.items())
                    found[index] = (process if same else self._make(index))._model(self._backend)
            except Exception as error:
                found[index] = error
        return found
