"""A process as the later stages see it: sampled sides, rough pieces, known exponents, a diffusion and a drift."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..backend.caching import cached_property
from ..transforms.log_grid import LIMIT
from .known import Known
from .rough import Pieces
from .side import Side

_SHORT_OF_LIMIT = 1 - 1e-9  # a fitted decay is known to about this


@dataclass(frozen=True, eq=False)
class Model:
    """The exponent is the sum of the parts', plus i drift w - sigma^2 w^2 / 2.

    Attributes
    ----------
    drift_error
        Of that part of the drift that was computed.
    blur
        The variance of a Gaussian that is added at every time alike.
    """

    sides: tuple[Side, ...] = ()
    rough: tuple[Pieces, ...] = ()
    known: tuple[Known, ...] = ()
    sigma: float = 0.0
    drift: float = 0.0
    drift_error: float = 0.0
    blur: float = 0.0
    mirrored: bool = True  # whether the rough pieces come in mirrored pairs

    @cached_property
    def even(self) -> bool:
        """Whether the law is symmetric about drift * t."""
        return self.mirrored and not any(side.sign for side in self.sides) and all(each.even for each in self.known)

    @cached_property
    def resolution(self) -> int:
        return max((side.profile.resolution for side in self.sides), default=1)

    @property
    def origin(self) -> float:
        """The velocity of the point about which the parts are taken."""
        return self.drift + sum(each.drift for each in self.known) if self.known else self.drift

    @property
    def random(self) -> bool:
        return bool(self.sides or self.rough or self.known or self.sigma or self.blur)

    def require_randomness(self) -> None:
        if not self.random:
            raise ValueError(
                "the measure is 0 wherever it was sampled and sigma is 0, so there is no density; "
                "if it is a very narrow spike, widen it, or give it as a table"
            )

    @cached_property
    def atom_rate(self) -> float:
        """The rate at which an atom at ``origin * t`` decays; inf if there is none."""
        if self.sigma or self.blur or any(side.small_index >= 0 for side in self.sides):
            return math.inf
        smooth = sum(side.moment(0) * (1 if side.sign else 2) for side in self.sides)
        return smooth + sum(each.mass for each in self.rough) + sum(each.activity for each in self.known)

    @property
    def largest_octave(self) -> int:
        """Beyond it, only a power law is left of the measure."""
        light = [side.span.stop for side in self.sides if side.large_index == math.inf]
        return max(light + [math.frexp(each.reach)[1] + 4 for each in self.rough], default=-LIMIT)

    def jumps_towards(self, sign: int) -> bool:
        smooth = any(side.sign != -sign for side in self.sides)
        return smooth or bool(self.known) or any(max(sign * end for end in each.support) > 0 for each in self.rough)

    @cached_property
    def support(self) -> tuple[float, float]:
        """At t = 1. It has an end only if all jumps go one way and their sizes add up."""
        if self.sigma or self.blur or self.even or (self.jumps_towards(1) and self.jumps_towards(-1)):
            return -math.inf, math.inf
        if any(side.small_index >= 1 for side in self.sides):
            return -math.inf, math.inf
        end = self.drift - sum(side.sign * side.moment(1, 0, side.edge) for side in self.sides if side.edge)
        return (end, math.inf) if self.jumps_towards(1) else (-math.inf, end)

    def tilt_limit(self, sign: int) -> float:
        """E exp(s sign X) is finite for s below this."""
        limits = [side.tilt_limit for side in self.sides if side.sign != -sign]
        return min([*limits, *(each.tilt_limit(sign) for each in self.known)], default=math.inf)

    def require_tilt(self, theta: float, purpose: str) -> None:
        limit = self.tilt_limit(1 if theta > 0 else -1) if theta else math.inf
        if abs(theta) < limit * _SHORT_OF_LIMIT:
            return
        side = "right" if theta > 0 else "left"
        if any(each.strip is None for each in self.known):
            raise ValueError(f"{purpose} needs exponential moments, so from_exponent must be given their strip")
        if limit <= 0:
            raise ValueError(
                f"{purpose} needs exponential moments, but on the {side} this measure falls more slowly than any "
                "exponential; temper it with a factor exp(-decay |y|), or pass cutoff"
            )
        raise ValueError(
            f"{purpose} needs the moment E exp({theta:.6g} X), but on the {side} this measure has moments only for "
            f"exponents below {limit:.6g} in size; make that tail fall faster, or pass cutoff"
        )

    def about_origin(self) -> Model:
        if not (self.origin or self.drift_error):
            return self
        return replace(self, drift=self.drift - self.origin, drift_error=0.0)

    def two_sides(self) -> list[Side]:
        return [
            replace(side, sign=sign) if not side.sign else side
            for side in self.sides
            for sign in ((side.sign,) if side.sign else (1, -1))
        ]

    def tilted(self, theta: float) -> Model:
        """The Esscher transform."""
        if not theta:
            return self
        pairs = [side.tilted(side.sign * theta) for side in self.two_sides()]
        shifts = [side.sign * shift for side, shift in pairs]
        return replace(
            self,
            sides=tuple(side for side, _ in pairs),
            rough=tuple(replace(each, tilt=each.tilt + theta) for each in self.rough),
            known=tuple(each.tilted(theta) for each in self.known),
            drift=self.drift + self.sigma**2 * theta + sum(shifts),
            drift_error=self.drift_error + 3e-16 * sum(map(abs, shifts)),
            mirrored=not self.rough,
        )

    def mirror(self) -> Model:
        """The model of -X."""
        return replace(
            self,
            sides=tuple(replace(side, sign=-side.sign) for side in self.sides),
            rough=tuple(each.mirrored() for each in self.rough),
            known=tuple(replace(each, factor=-each.factor, tilt=-each.tilt) for each in self.known),
            drift=-self.drift,
        )

    def growth(self, theta: float) -> tuple[float, float]:
        """log E exp(theta X) at t = 1, and its rounding error."""
        terms = [theta * self.drift, (self.sigma * theta) ** 2 / 2]
        terms += [side.growth(side.sign * theta) for side in self.two_sides()]
        for each in self.rough:
            y, masses = each.nodes(abs(theta))
            terms.append(float(masses @ np.expm1(theta * y)))
        terms += [float(each.growth(np.array([theta]))[0]) for each in self.known]
        return float(sum(terms)), 1e-15 * sum(map(abs, terms))

    def cumulant(self, order: int) -> float:
        """At t = 1. It is infinite or NaN if it does not exist."""
        total = {1: self.drift, 2: self.sigma**2}.get(order, 0.0)
        for side in self.sides:
            if not side.sign and order % 2:
                total += 0.0 if order < side.large_index else math.nan
            else:
                weight = side.sign**order if side.sign else 2
                total += weight * side.moment(order, side.edge if order == 1 else 0.0)
        if not (self.mirrored and order % 2):
            total += sum(float(each.rule[1] @ each.rule[0] ** order) for each in self.rough)
        return total + sum(each.cumulant(order) for each in self.known)
