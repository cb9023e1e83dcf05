"""Everything that a law reads its answers from. Each part is made when it is first asked for."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..backend import HOST, Backend
from ..inversion import Points, Request, invert
from ..kernels import Curve, Table
from ..measure.model import Model
from .bulk import density_table, probability_table, quantile_curve
from .curves import Curves

ORDERS = 8  # cumulants kept
CURVES = "density", "tail", "excess", "quantile"
_AIM = 1e-12  # whatever the tolerance, because a law's tails are to be accurate relative to themselves

Groups = list[tuple[np.ndarray, Table]]  # the indices of some times, and a table with a row for each


class Tables:
    """For distinct times. ``atoms``, ``errors``, ``origins`` and ``support`` have a row for each."""

    def __init__(self, model: Model, times: np.ndarray, tol: float, backend: Backend) -> None:
        model.require_randomness()
        self._model, self._times, self._tol = model, times, tol
        self._made: dict[Any, Any] = {}
        self.errors, self.origins = np.empty(times.size), model.origin * times
        self.atoms, self.support = np.exp(-model.atom_rate * times), times[:, None] * model.support
        found = invert(backend, Request.of([model], times, Points(), min(tol / 2, _AIM), with_tail=True))
        self._tail_makers = [each.make_tail for each in found if each.make_tail]
        for inverse in found:
            self.errors[inverse.rows] = 1.5 * inverse.require(tol / 1.5).error  # the curves add half as much again
        self._densities = [each for each in found if not each.extras]
        if model.known:  # its function would be called again later, when it may have changed
            self.stored()

    def _once(self, key: Any, make: Callable[[], Any]) -> Any:
        """Two threads may both make a part, and then both use the first."""
        if key not in self._made:
            with np.errstate(all="ignore"):
                self._made.setdefault(key, make())
        return self._made[key]

    def _made_bulk(self, name: str) -> Groups:
        if name == "pdf":
            return [(each.rows, density_table(each)) for each in self._densities]
        tails = self._once("tails", lambda: [make() for make in self._tail_makers])
        return [(each.rows, probability_table(each, upper=name == "sf")) for each in tails]

    def _on(self, backend: Backend, key: Any, upload: Callable[[], Any]) -> Any:
        def make() -> Any:
            copy = upload()
            backend.synchronize()  # it may next be used on another stream
            return copy

        return self._once((key, backend.xp.__name__, repr(backend.device)), make)

    def bulk(self, name: str, backend: Backend = HOST) -> Groups:
        """The tables "pdf", "cdf" or "sf". A time in none of the groups has only curves."""
        groups = self._once(name, lambda: self._made_bulk(name))
        return (
            groups
            if backend.is_numpy
            else self._on(backend, name, lambda: [(rows, each.to(backend)) for rows, each in groups])
        )

    def _made_quantile(self, row: int) -> Curve | None:
        for (rows, cdf), (_, sf) in zip(self.bulk("cdf"), self.bulk("sf"), strict=True):
            for k in np.flatnonzero((rows == row) & (self.atoms[row] == 0)).tolist():
                return quantile_curve(cdf.take(slice(k, k + 1)), sf.take(slice(k, k + 1)))
        return None

    def bulk_quantile(self, row: int, backend: Backend = HOST) -> Curve | None:
        """It needs no deep tails, and is not finite where they are needed."""
        curve = self._once(("ppf", row), lambda: self._made_quantile(row))
        return curve if backend.is_numpy or not curve else self._on(backend, ("ppf", row), lambda: curve.to(backend))

    def _curves(self, row: int) -> Curves:
        alone = self._times.size == 1 and self._densities and not self._model.origin
        return Curves(self._model, float(self._times[row]), self._tol, self._densities[0] if alone else None)

    def curve(self, name: str, row: int, backend: Backend = HOST) -> Curve:
        def make() -> Curve:
            return getattr(self._once(row, lambda: self._curves(row)), name)

        curve = self._once((name, row), make)
        return curve if backend.is_numpy else self._on(backend, (name, row), lambda: curve.to(backend))

    @cached_property
    def cumulants(self) -> np.ndarray:
        """By time and order, from the first. NaN throughout if only the curves can tell."""
        with np.errstate(all="ignore"):
            return np.outer(self._times, [self._model.cumulant(order) for order in range(1, ORDERS + 1)])

    def stored(self) -> dict[str, Any]:
        return {
            **{name: getattr(self, name) for name in ("atoms", "errors", "origins", "support", "cumulants")},
            "bulk": {
                name: [(rows, dict(vars(each))) for rows, each in self.bulk(name)] for name in ("pdf", "cdf", "sf")
            },
            "curves": [{name: dict(vars(self.curve(name, row))) for name in CURVES} for row in range(self.atoms.size)],
        }

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Tables:
        tables = cls.__new__(cls)
        vars(tables).update({name: state[name] for name in ("atoms", "errors", "origins", "support", "cumulants")})
        tables._made = {
            name: [(rows, Table(**fields)) for rows, fields in state["bulk"].get(name, ())]
            for name in ("pdf", "cdf", "sf")
        }
        for row, curves in enumerate(state["curves"]):
            tables._made |= {(name, row): Curve(**fields) for name, fields in curves.items()}
        return tables
