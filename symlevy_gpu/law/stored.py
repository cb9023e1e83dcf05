"""The stored form of a law: a dict of numbers and NumPy arrays, which names no class and no module.

Format 2 has the keys of `Law.__getstate__`. A table or a curve in it is the dict of its fields.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..kernels import Curve
from ..kernels.table import EXTRAPOLATED, ORIGIN, UNKNOWN

FORMAT = 2


def _with_status(curve: Any, intervals: np.ndarray, at: np.ndarray | None = None, **fields: Any) -> dict[str, Any]:
    """A format 1 curve, whose panels were judged by a list of intervals. ``at`` is a point of each panel."""
    edges = curve.edges
    if at is None:
        at = np.concatenate([[np.nextafter(edges[0], -np.inf)], edges[:-1] / 2 + edges[1:] / 2, [edges[-1]]])
    status = EXTRAPOLATED * (np.searchsorted(intervals, at, side="right") % 2)
    data = np.column_stack([curve.data[:, : ORIGIN + 2], status])
    return vars(Curve(edges, data, **{"centre": curve.centre, "even": curve.even} | fields))


def _curves_from_format_1(old: Any) -> dict[str, dict[str, Any]]:
    shared = {"centre": old.log_tail.centre, "split": old.split, "below": old.below}
    density = _with_status(old.log_density, old.unsure_density)
    density["data"][np.abs(density["data"][:, ORIGIN]) < old.unknown_within, -1] = UNKNOWN
    values = old.quantile.data[:, 0].copy()
    values[0] = np.nextafter(values[0], -np.inf)
    return {
        "density": density,
        "tail": _with_status(old.log_tail, old.unsure_tail, **shared),
        "excess": _with_status(old.log_excess, np.zeros(0), **shared),
        "quantile": _with_status(old.quantile, old.unsure_tail, values, **shared),
    }


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """The state in the present format."""
    if "format" not in state:
        tables, backend = state["_tables"], state["_backend"]
        state = {
            "format": FORMAT,
            "t": np.asarray(state["t"]),
            "labels": state["_labels"],
            "backend": None if backend is None else backend.__reduce__()[1],
            "process": None,
            "atoms": np.array([each.atom for each in tables]),
            "errors": np.array([each.error for each in tables]),
            "origins": np.array([each.log_tail.centre for each in tables]),
            "support": np.array([[-np.inf, np.inf]] * len(tables)),
            "cumulants": np.array([each.cumulants for each in tables]),
            "bulk": {},
            "curves": [_curves_from_format_1(each) for each in tables],
        }
    if state["format"] > FORMAT:
        raise ValueError(f"this law was stored in format {state['format']}, by a later release; upgrade symlevy_gpu")
    return state
