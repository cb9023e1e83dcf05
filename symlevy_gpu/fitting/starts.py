"""Starting values and natural ranges for the parameters of the built-in families, at any scale of data."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import families


@dataclass(frozen=True)
class Hint:
    """A starting value. With no ``scale`` the parameter is positive, and is searched in its logarithm."""

    start: float
    scale: float | None = None
    low: float = -math.inf
    high: float = math.inf


@dataclass(frozen=True)
class Sketch:
    """Figures of a sample, for increments over ``dt``."""

    dt: float
    median: float
    half_spread: float
    variance: float
    kurtosis: float
    mean: float
    least: float
    skewness: float

    @classmethod
    def of(cls, data: np.ndarray, dt: float) -> Sketch:
        first, median, third = np.quantile(data, [0.25, 0.5, 0.75]).tolist()
        typical = float(np.mean(np.abs(data - median)))
        # Moments overstate the width of heavy-tailed data, which is the safe side to start from.
        scaled = (data - data.mean()) / typical
        variance = float(np.mean(scaled**2))
        kurtosis = float(np.clip(np.mean(scaled**4) / variance**2 - 3, 0.3, 300))
        return cls(
            dt,
            median,
            max((third - first) / 2, 1e-9 * typical),
            variance * typical**2,
            kurtosis,
            float(data.mean()),
            float(data.min()),
            float(np.mean(scaled**3) / variance**1.5),
        )


Known = dict[str, float]
Hints = dict[str, Hint]


def _variance_gamma(data: Sketch, known: Known) -> Hints:
    sigma = math.sqrt(data.variance / data.dt)
    return {"sigma": Hint(sigma), "nu": Hint(data.kurtosis * data.dt / 3), "theta": Hint(0, sigma / math.sqrt(data.dt))}


def _normal_inverse_gaussian(data: Sketch, known: Known) -> Hints:
    alpha = known.get("alpha", max(math.sqrt(3 / (data.kurtosis * data.variance)), 2 * abs(known.get("beta", 0))))
    return {"alpha": Hint(alpha), "delta": Hint(abs(alpha) * data.variance / data.dt), "beta": Hint(0, abs(alpha))}


def _tempered(data: Sketch, index: float) -> tuple[Hint, Hint, Hint]:
    """The height, the decay and the index that match the second and fourth cumulants."""
    safe = min(index, 1.99)
    decay = math.sqrt((3 - safe) * (2 - safe) / (data.kurtosis * data.variance))
    height = data.variance * decay ** (2 - safe) / (2 * math.gamma(2 - safe) * data.dt)
    return Hint(height), Hint(decay), Hint(index, 1, -4, 1.99)


def _cgmy(data: Sketch, known: Known) -> Hints:
    height, decay, index = _tempered(data, known.get("Y", 0.7))
    return {"C": height, "G": decay, "M": decay, "Y": index}


def _tempered_stable(data: Sketch, known: Known) -> Hints:
    return dict(zip(("c", "decay", "alpha"), _tempered(data, known.get("alpha", 0.7)), strict=True))


def _stable(data: Sketch, known: Known) -> Hints:
    alpha = known.get("alpha", max(1.0, 1.9 - 0.1 * math.sqrt(data.kurtosis)))
    scale = Hint(data.half_spread * data.dt ** (-1 / max(alpha, 0.1)))
    skew = (
        {} if alpha == 2 else {"beta": Hint(0, 1, -1, 1)}
    )  # a Gaussian has none, and a parameter with no hint is held
    return {"alpha": Hint(alpha, 1, 0.1, 2), "scale": scale, **skew}


def _meixner(data: Sketch, known: Known) -> Hints:
    a = math.sqrt(2 * data.variance * data.kurtosis)
    return {"a": Hint(a), "d": Hint(1 / (data.kurtosis * data.dt)), "b": Hint(0, 1, -3.1, 3.1)}


def _merton(data: Sketch, known: Known) -> Hints:
    calm = min(max(1.5 * data.half_spread**2, 1e-4 * data.variance), 0.7 * data.variance)
    jump_variance = data.kurtosis * data.variance**2 / (3 * (data.variance - calm))
    return {
        "sigma": Hint(math.sqrt(calm / data.dt)),
        "rate": Hint((data.variance - calm) / (jump_variance * data.dt)),
        "jump_std": Hint(math.sqrt(jump_variance)),
        "jump_mean": Hint(0, math.sqrt(jump_variance)),
    }


def _kou(data: Sketch, known: Known) -> Hints:
    normal = _merton(data, known)
    eta = Hint(math.sqrt(2) / normal["jump_std"].start)
    return {"sigma": normal["sigma"], "rate": normal["rate"], "p": Hint(0.5, 1, 0, 1), "eta_up": eta, "eta_down": eta}


def _kobol(data: Sketch, known: Known) -> Hints:
    hints: Hints = {}
    for side in ("up", "down"):
        hints |= dict(
            zip(
                (f"c_{side}", f"decay_{side}", f"alpha_{side}"),
                _tempered(data, known.get(f"alpha_{side}", 0.7)),
                strict=True,
            )
        )
    return hints


def _positive_mean(data: Sketch, known: Known, skewness: float) -> float:
    """The distance from the end of the support to the mean, for a law whose skewness is ``skewness`` std / mean."""
    if "loc" in known and known["loc"] < data.least:
        return data.mean - known["loc"]
    return max(skewness * math.sqrt(data.variance) / max(data.skewness, 0.2), 1.2 * (data.mean - data.least))


def _gamma_process(data: Sketch, known: Known) -> Hints:
    mean = _positive_mean(data, known, 2)
    return {"shape": Hint(mean**2 / data.variance / data.dt), "rate": Hint(mean / data.variance)}


def _inverse_gaussian(data: Sketch, known: Known) -> Hints:
    mean = _positive_mean(data, known, 3)
    return {"mean": Hint(mean / data.dt), "shape": Hint(mean**3 / data.variance / data.dt**2)}


def _generalized_hyperbolic(data: Sketch, known: Known) -> Hints:
    return {"lam": Hint(-0.5, 1, -30, 30), **_normal_inverse_gaussian(data, known)}


def _student(data: Sketch, known: Known) -> Hints:
    df = known.get("df", 3 + 6 / data.kurtosis)
    return {"df": Hint(df, None, 0.1, 200), "scale": Hint(1.4 * data.half_spread / max(data.dt, math.sqrt(data.dt)))}


HINTS: dict[Callable[..., object], Callable[[Sketch, Known], Hints]] = {
    families.variance_gamma: _variance_gamma,
    families.normal_inverse_gaussian: _normal_inverse_gaussian,
    families.cgmy: _cgmy,
    families.tempered_stable: _tempered_stable,
    families.stable: _stable,
    families.meixner: _meixner,
    families.merton: _merton,
    families.kou: _kou,
    families.kobol: _kobol,
    families.gamma_process: _gamma_process,
    families.inverse_gaussian: _inverse_gaussian,
    families.generalized_hyperbolic: _generalized_hyperbolic,
    families.student: _student,
}
