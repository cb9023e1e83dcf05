"""A family as a `scipy.stats.rv_continuous`."""

from __future__ import annotations

import inspect
import math
import warnings
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np

from . import checks
from .fitting import FitWarning, fit
from .fitting.starts import HINTS
from .law import Law
from .process import LevyProcess

_LAWS_KEPT = 16


def scipy_family(family: Callable[..., LevyProcess], t: float = 1.0, **fixed: Any) -> Any:
    """The family's laws at time ``t`` as a SciPy distribution, for `scipy.stats.fit` and `goodness_of_fit`.

    Its shapes are the family's numeric parameters in order, less those that are ``fixed``. It has SciPy's ``loc``
    and ``scale``, so a family's own ``scale`` and ``drift`` keep their defaults. Any atom is left out of its density.

    Examples
    --------
    >>> from symlevy_gpu import stable
    >>> levy_stable = scipy_family(stable)
    >>> levy_stable.shapes, round(float(levy_stable.cdf(5, 1, 0, loc=3, scale=2)), 10)
    ('alpha, beta', 0.75)
    """
    if not callable(family):
        raise TypeError(f"family must be a function that returns a LevyProcess, not {type(family).__name__}")
    parameters = inspect.signature(family).parameters
    if unknown := [name for name in fixed if name not in parameters]:
        raise ValueError(f"{unknown[0]!r} is not among the parameters, which are {', '.join(parameters)}")
    names = [
        name
        for name, each in parameters.items()
        if name not in (*fixed, "loc", "scale", "drift") and not isinstance(each.default, str | bool | None)
    ]
    if needed := [
        name
        for name in ("loc", "scale")
        if name in parameters and name not in fixed and parameters[name].default is inspect.Parameter.empty
    ]:
        raise ValueError(f"SciPy has its own {needed[0]}, so pass a value for the family's")
    made = _distribution_class()(name=getattr(family, "__name__", "levy"), shapes=", ".join(names) or None)
    made.source = family, checks.number(t, "t", above=0), tuple(fixed.items()), tuple(names)
    return made


@lru_cache(maxsize=_LAWS_KEPT)
def _law(source: tuple[Any, ...], values: tuple[float, ...]) -> Law | None:
    """None if the values are not valid."""
    family, t, fixed, names = source
    try:
        return family(**dict(fixed), **dict(zip(names, values, strict=True))).at(t)
    except (ValueError, ArithmeticError):
        return None


def _by_law(
    source: tuple[Any, ...],
    method: Callable[[Law, np.ndarray], Any],
    x: Any,
    shapes: tuple[Any, ...],
    invalid: float = math.nan,
) -> np.ndarray:
    x, *shapes_ = np.broadcast_arrays(x, *shapes)
    columns = np.reshape([each.ravel() for each in shapes_], (len(shapes_), x.size))
    alike = bool((columns == columns[:, :1]).all())
    distinct, labels = (
        (columns[:, :1], np.zeros(x.size, int)) if alike else np.unique(columns, axis=1, return_inverse=True)
    )
    result = np.full(x.size, invalid)
    for label, values in enumerate(distinct.T.tolist() if x.size else ()):
        if law := _law(source, tuple(values)):
            result[labels.ravel() == label] = method(law, x.ravel()[labels.ravel() == label])
    return result.reshape(x.shape)


@cache
def _distribution_class() -> type:
    """Made on first use, because importing scipy.stats is slow."""
    from scipy import stats
    from scipy.stats._distn_infrastructure import _ShapeInfo

    def reading(name: str) -> Callable[..., np.ndarray]:
        return lambda self, x, *shapes: _by_law(self.source, getattr(Law, name), x, shapes)

    class LevyFamily(stats.rv_continuous):
        source: tuple[Any, ...]
        _pdf, _logpdf, _cdf, _sf = map(reading, ("pdf", "logpdf", "cdf", "sf"))
        _logcdf, _logsf, _ppf, _isf = map(reading, ("logcdf", "logsf", "ppf", "isf"))

        def __init__(self, *arguments: Any, source: tuple[Any, ...] = (), **options: Any) -> None:
            self.source = source
            super().__init__(*arguments, **options)

        def _updated_ctor_param(self) -> dict[str, Any]:
            return super()._updated_ctor_param() | {"source": self.source}

        def _each(self, value: Callable[[Law], Any], shapes: tuple[Any, ...], invalid: float = math.nan) -> Any:
            return _by_law(self.source, lambda law, _: value(law), 0.0, shapes, invalid)[()]

        def _shape_info(self) -> list[Any]:
            return [_ShapeInfo(name, False, (-np.inf, np.inf), (False, False)) for name in self.source[3]]

        def _argcheck(self, *shapes: Any) -> Any:
            return self._each(lambda _: 1.0, shapes, 0.0) > 0

        def _get_support(self, *shapes: Any) -> tuple[Any, Any]:
            return self._each(lambda law: law.support[0], shapes, -math.inf), self._each(
                lambda law: law.support[1], shapes, math.inf
            )

        def _stats(self, *shapes: Any) -> tuple[Any, ...]:
            return tuple(self._each(each, shapes) for each in (Law.mean, Law.var, Law.skewness, Law.kurtosis))

        def _entropy(self, *shapes: Any) -> Any:
            return self._each(Law.entropy, shapes)

        def _fitstart(self, data: Any, args: Any = None) -> tuple[float, ...]:
            """From our own fit, if the family needs no start; else SciPy's guess."""
            family, t, fixed, names = self.source
            if args is not None or family not in HINTS:
                return super()._fitstart(data, args)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FitWarning)
                found = fit(family, data, t, fixed=dict(fixed))
            return (
                *(found.params[name] for name in names),
                found.loc,
                found.params.get("scale", 1.0) / dict(fixed).get("scale", 1.0),
            )

    return LevyFamily
