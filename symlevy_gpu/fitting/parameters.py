"""A family's parameters as a vector of numbers of order one, within a box."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..families import stable, student
from .starts import HINTS, Hint, Sketch

_OPTIONS = "drift", "parameterization"  # of the built-in families; they are no parameters unless named
_LOG_RANGE = 16.0  # a positive parameter is searched within this of its start, in the logarithm


@dataclass(frozen=True)
class Axis:
    """A free parameter: ``scale * z`` or, with no scale, ``exp(z)``. ``low`` and ``high`` bound its value."""

    name: str
    start: float
    scale: float | None
    low: float
    high: float

    def value(self, z: float) -> float:
        return min(max(math.exp(z) if self.scale is None else self.scale * z, self.low), self.high)

    def coordinate(self, value: float) -> float:
        return math.log(value) if self.scale is None else value / self.scale

    def slope(self, z: float) -> float:
        return math.exp(z) if self.scale is None else self.scale


def _numbers(given: Any, label: str, names: list[str]) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise TypeError(f"{label} must be a dict from parameter names, not {type(given).__name__}")
    if unknown := [name for name in given or () if name not in names]:
        raise ValueError(f"{label} names {unknown[0]!r}, but the parameters are {', '.join(names)}")
    return dict(given or {})


def _limits(name: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = (
            default if end is None else float(end) for end, default in zip(pair, (-math.inf, math.inf), strict=True)
        )
    except (TypeError, ValueError):
        raise ValueError(f"the bounds of {name} must be a pair (low, high), not {pair!r}") from None
    if not low < high:
        raise ValueError(f"the bounds of {name} must have low < high, not {pair!r}; to hold it, use fixed")
    return low, high


def axis_of(name: str, hint: Hint, start: float | None, limits: tuple[float, float]) -> Axis:
    if start is not None and not limits[0] <= start <= limits[1]:
        raise ValueError(f"the start of {name}, {start:g}, is outside its bounds {limits}")
    low, high = max(hint.low, limits[0]), min(hint.high, limits[1])
    low, high = (low, high) if low < high else limits
    value = min(max(hint.start if start is None else start, low), high)
    if hint.scale is None:
        if value <= 0:
            raise ValueError(f"{name} is positive, so it cannot start at {value:g}; to hold it at 0, use fixed")
        low, high = max(low, value * math.exp(-_LOG_RANGE)), min(high, value * math.exp(_LOG_RANGE))
    return Axis(name, value, hint.scale, low, high)


def _plain_hint(name: str, start: Any, limits: tuple[float, float]) -> Hint:
    """For a user's family, of which nothing is known but a start and perhaps bounds."""
    if start is inspect.Parameter.empty:
        if not all(map(math.isfinite, limits)):
            raise ValueError(f"{name} needs a value in start or fixed, or both bounds")
        start = math.sqrt(math.prod(limits)) if limits[0] > 0 else sum(limits) / 2
    start = checks.number(start, f"the start of {name}")
    if limits[0] >= 0 and start > 0 and limits[1] > 20 * start:
        return Hint(start)
    width = limits[1] - limits[0]
    return Hint(start, abs(start) or (width / 4 if math.isfinite(width) else 1.0))


def located_by_mean(family: Callable[..., Any]) -> bool:
    """Whether the search moves the law's mean, and not its origin, which a change of skew would carry far away."""
    return family in HINTS and family not in (stable, student)


def arrange(
    family: Callable[..., Any], sketch: Sketch, start: Any, fixed: Any, bounds: Any
) -> tuple[list[str], dict[str, Any], list[Axis]]:
    """The family's parameter names, the fixed values, and the free axes. "loc", if free, is the last axis."""
    built_in = getattr(family, "starts_like", family)  # a family that only adds a cutoff or a tilt to it
    try:
        signature = inspect.signature(family).parameters
    except (TypeError, ValueError):
        raise TypeError(f"family must be a function that returns a LevyProcess, not {type(family).__name__}") from None
    defaults = {
        name: each.default
        for name, each in signature.items()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        and not (
            built_in in HINTS and name in _OPTIONS and not any(name in (each or ()) for each in (start, fixed, bounds))
        )
    }
    if any(each.kind == each.VAR_KEYWORD for each in signature.values()):
        extra = [name for given in (start, fixed, bounds) for name in given or () if name not in (*defaults, "loc")]
        defaults |= dict.fromkeys(extra, inspect.Parameter.empty)
    if "loc" in defaults:
        raise ValueError("the family may not have a parameter named loc: fit adds the location itself")
    names = [*defaults, "loc"]
    start, fixed, bounds = (_numbers(*each, names) for each in ((start, "start"), (fixed, "fixed"), (bounds, "bounds")))
    start = {name: checks.number(value, f"the start of {name}") for name, value in start.items()}
    for name in ("loc", *(names if built_in in HINTS else ())):
        if name in fixed:
            fixed[name] = checks.number(fixed[name], name)

    hints = HINTS[built_in](sketch, start | fixed) if built_in in HINTS else {}
    hints["loc"] = Hint(sketch.mean if located_by_mean(family) else sketch.median, sketch.half_spread)
    held = getattr(family, "keywords", {})  # a functools.partial has chosen these
    axes = []
    for name in names:
        default = defaults.get(name, 0.0)
        not_a_number = default is not inspect.Parameter.empty and (
            isinstance(default, bool) or not np.isreal(default) or default is None
        )
        if name not in start | bounds and (name in held or not_a_number or (built_in in HINTS and name not in hints)):
            fixed.setdefault(name, default)
        if name not in fixed:
            limits = _limits(name, bounds.get(name, (None, None)))
            hint = hints.get(name) or _plain_hint(name, start.get(name, default), limits)
            axes.append(axis_of(name, hint, start.get(name), limits))
    return names[:-1], fixed, axes
