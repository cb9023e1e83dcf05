"""Coordinates in which a built-in family is easy to search, when all of its parameters are free.

In a family's usual parameters, a Gaussian or a one-sided limit lies at infinity, at the end of a long bent ridge. Here
the first coordinate is the spread of one observation and the others are its shape, so such a limit is a face of a box.
Nothing in them depends on the time between observations.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from scipy import special

from .. import families
from .parameters import Axis, axis_of
from .starts import Hint, Sketch

GAUSSIAN, ONE_SIDED = "Gaussian", "one-sided"
_NEARLY = 1 - 1e-5  # of a skew that stands for its limit
Parameters = dict[str, float]


@dataclass(frozen=True)
class Coordinate:
    """``parameter`` is the one most tied to it. ``ends`` say what the law is at its two bounds, if that has a name."""

    hint: Hint
    parameter: str
    ends: tuple[str | None, str | None] = (None, None)
    other_starts: tuple[float, ...] = ()


@dataclass(frozen=True)
class Chart:
    """``parameters`` takes dt and then the coordinates."""

    coordinates: tuple[Coordinate, ...]
    parameters: Callable[..., Parameters]

    @property
    def axes(self) -> list[Axis]:
        return [axis_of(f"{k}", each.hint, None, (-math.inf, math.inf)) for k, each in enumerate(self.coordinates)]

    @property
    def tied(self) -> list[str]:
        return [each.parameter for each in self.coordinates]


def _spread(data: Sketch, parameter: str, share: float = 1.0) -> Coordinate:
    return Coordinate(Hint(math.sqrt(share * data.variance)), parameter)


def _tails(data: Sketch, parameter: str, per_kurtosis: float) -> Coordinate:
    """It grows as the root of the excess kurtosis."""
    start = math.sqrt(per_kurtosis * data.kurtosis)
    return Coordinate(Hint(start, 0.5, 3e-3, 300), parameter, (GAUSSIAN, None), (start / 3,))


def _skew(data: Sketch, parameter: str) -> Coordinate:
    start = max(-0.7, min(0.7, 0.5 * data.skewness / math.sqrt(data.kurtosis)))
    return Coordinate(Hint(start, 1, -_NEARLY, _NEARLY), parameter, (ONE_SIDED, ONE_SIDED))


def _index(parameter: str) -> Coordinate:
    return Coordinate(Hint(0.7, 1, -8, 1.99), parameter, (None, "a diffusion with rare jumps"))


def _hyperbolic(dt: float, spread: float, tails: float, skew: float, lam: float = -0.5) -> Parameters:
    """``tails`` is 1 / sqrt(delta sqrt(alpha^2 - beta^2)), and ``skew`` is beta / alpha."""
    zeta, rest = tails**-2, (1 - skew) * (1 + skew)
    first, second = (special.kve(lam + k, zeta) / special.kve(lam, zeta) for k in (1, 2))
    mixing = 1 / zeta if lam == -0.5 else second - first**2
    delta = spread / math.sqrt(first / zeta + skew**2 / rest * mixing)
    alpha = zeta / (delta * math.sqrt(rest))
    return {"alpha": alpha, "delta": delta / dt, "beta": skew * alpha}


def _normal_inverse_gaussian(data: Sketch) -> Chart:
    return Chart((_spread(data, "delta"), _tails(data, "alpha", 1 / 3), _skew(data, "beta")), _hyperbolic)


def _generalized_hyperbolic(data: Sketch) -> Chart:
    order = Coordinate(Hint(-0.5, 2, -20, 20), "lam")
    spread, tails, skew = _normal_inverse_gaussian(data).coordinates
    # At this bound delta, or 1 / alpha, is a thousand times from the spread; beyond, a peak collapses onto ties.
    tails = replace(
        tails, hint=Hint(min(tails.hint.start, 15), 0.5, 3e-3, 30), ends=(GAUSSIAN, "variance gamma or Student's t")
    )
    return Chart((spread, tails, skew, order), lambda *z: {"lam": z[4], **_hyperbolic(*z)})


def _variance_gamma(data: Sketch) -> Chart:
    def parameters(dt: float, spread: float, tails: float, skew: float) -> Parameters:
        return {
            "sigma": spread * math.sqrt((1 - skew**2) / dt),
            "nu": tails**2 * dt,
            "theta": skew * spread / tails / dt,
        }

    return Chart((_spread(data, "sigma"), _tails(data, "nu", 1 / 3), _skew(data, "theta")), parameters)


def _meixner(data: Sketch) -> Chart:
    def parameters(dt: float, spread: float, tails: float, skew: float) -> Parameters:
        return {"a": spread * tails * math.sqrt(2 * (1 - skew**2)), "d": tails**-2 / dt, "b": 2 * math.asin(skew)}

    return Chart((_spread(data, "a"), _tails(data, "d", 1), _skew(data, "b")), parameters)


def _tempered(dt: float, spread: float, tails: float, index: float, sides: tuple[float, ...]) -> list[float]:
    """The height, and the decays of sides whose lengths are in these ratios."""
    length = tails * spread / math.sqrt((3 - index) * (2.3 - index))
    variance = math.gamma(2 - index) * sum((length * each) ** (2 - index) for each in sides)
    return [spread**2 / variance / dt, *(1 / (length * each) for each in sides)]


def _cgmy(data: Sketch) -> Chart:
    def parameters(dt: float, spread: float, tails: float, skew: float, index: float) -> Parameters:
        power = 1 / math.hypot(1, 2 - index)  # so that the skew is about the sides' shares of the variance
        sides = (1 - skew) ** power, (1 + skew) ** power
        return dict(zip("CGMY", [*_tempered(dt, spread, tails, index, sides), index], strict=True))

    return Chart((_spread(data, "C"), _tails(data, "M", 1.2), _skew(data, "G"), _index("Y")), parameters)


def _tempered_stable(data: Sketch) -> Chart:
    def parameters(dt: float, spread: float, tails: float, index: float) -> Parameters:
        height, decay, _ = _tempered(dt, spread, tails, index, (1, 1))
        return {"alpha": index, "c": height, "decay": decay}

    return Chart((_spread(data, "c"), _tails(data, "decay", 1.2), _index("alpha")), parameters)


def _kobol(data: Sketch) -> Chart:
    def parameters(dt: float, spread: float, share: float, *shapes: float) -> Parameters:
        found: Parameters = {}
        for name, own, (tails, index) in (("up", share, shapes[:2]), ("down", 1 - share, shapes[2:])):
            height, decay = _tempered(dt, spread, tails, index, (1,))
            found |= {f"c_{name}": height * own, f"decay_{name}": decay, f"alpha_{name}": index}
        return found

    share = Coordinate(Hint(0.5, 1, 0, 1), "c_up", (ONE_SIDED, ONE_SIDED))
    shapes = [
        each
        for side in ("up", "down")
        for each in (
            Coordinate(_tails(data, "", 1.2).hint, f"decay_{side}", ("Gaussian on one side", None)),
            _index(f"alpha_{side}"),
        )
    ]
    return Chart((_spread(data, "c_down"), share, *shapes), parameters)


def _jumps(data: Sketch) -> tuple[Coordinate, ...]:
    """The spread, the jumps' share of the variance, and their number in each observation."""
    share = Coordinate(Hint(0.5, 1, 1e-6, 0.999), "sigma", (GAUSSIAN, "pure jumps"), (0.15, 0.8))
    count = Hint(min(0.75 / data.kurtosis, 2), None, 1e-5, 300)
    return (
        _spread(data, "sigma"),
        share,
        Coordinate(count, "rate", (None, GAUSSIAN), (count.start / 8, 6 * count.start)),
    )


def _merton(data: Sketch) -> Chart:
    def parameters(dt: float, spread: float, share: float, count: float, skew: float) -> Parameters:
        size, sigma = spread * math.sqrt(share / count), spread * math.sqrt((1 - share) / dt)
        return {"sigma": sigma, "rate": count / dt, "jump_std": size * math.sqrt(1 - skew**2), "jump_mean": size * skew}

    alike = "a law with jumps of one size"
    skew = Coordinate(Hint(_skew(data, "").hint.start / 2, 1, -0.99, 0.99), "jump_std", (alike, alike))
    return Chart((*_jumps(data), skew), parameters)


def _kou(data: Sketch) -> Chart:
    def parameters(dt: float, spread: float, share: float, count: float, p: float, ratio: float) -> Parameters:
        eta = math.sqrt(2 * count * (p / ratio + (1 - p) * ratio) / share) / spread
        etas = {"eta_up": eta * math.sqrt(ratio), "eta_down": eta / math.sqrt(ratio)}
        return {"sigma": spread * math.sqrt((1 - share) / dt), "rate": count / dt, "p": p, **etas}

    chance = Coordinate(Hint(0.5 + _skew(data, "").hint.start / 3, 1, 0, 1), "p", (ONE_SIDED, ONE_SIDED))
    return Chart((*_jumps(data), chance, Coordinate(Hint(1, None, 1e-3, 1e3), "eta_up")), parameters)


def _from_the_edge(data: Sketch, parameter: str, skewness: float) -> Coordinate:
    """The spread over the distance from the end of the support to the mean."""
    start = min(max(data.skewness, 0.1) / skewness, math.sqrt(data.variance) / (1.2 * (data.mean - data.least)))
    return Coordinate(Hint(start, 0.3, 1e-4, 100), parameter, (GAUSSIAN, None))


def _gamma_process(data: Sketch) -> Chart:
    coordinates = _spread(data, "rate"), _from_the_edge(data, "shape", 2)
    return Chart(coordinates, lambda dt, spread, ratio: {"shape": ratio**-2 / dt, "rate": 1 / (ratio * spread)})


def _inverse_gaussian(data: Sketch) -> Chart:
    coordinates = _spread(data, "mean"), _from_the_edge(data, "shape", 3)
    return Chart(
        coordinates, lambda dt, spread, ratio: {"mean": spread / ratio / dt, "shape": spread / ratio**3 / dt**2}
    )


def _stable(data: Sketch) -> Chart:
    alpha = Coordinate(Hint(max(1.0, 1.9 - 0.1 * math.sqrt(data.kurtosis)), 1, 0.1, 2), "alpha", (None, GAUSSIAN))
    beta = Coordinate(Hint(0, 1, -1, 1), "beta", (ONE_SIDED, ONE_SIDED))
    return Chart(
        (Coordinate(Hint(data.half_spread), "scale"), alpha, beta),
        lambda dt, scale, alpha, beta: {"alpha": alpha, "scale": scale * dt ** (-1 / alpha), "beta": beta},
    )


def _student(data: Sketch) -> Chart:
    tails = Coordinate(Hint(1 / (3 + 6 / data.kurtosis), 0.3, 1 / 200, 10), "df", (GAUSSIAN, None))
    scale = Coordinate(Hint(1.4 * data.half_spread), "scale")
    return Chart((scale, tails), lambda dt, scale, tails: {"df": 1 / tails, "scale": scale / max(dt, math.sqrt(dt))})


CHARTS: dict[Callable[..., object], Callable[[Sketch], Chart]] = {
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
