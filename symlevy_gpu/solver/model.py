"""A process as the solver sees it."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from .closed_form import ClosedForm
from .exponent import Exponent
from .jumps import Jumps


@dataclass(frozen=True)
class Model:
    """A checked measure, with tilt, diffusion and drift. It keeps the exponents made for it, and serves one call."""

    jumps: Jumps
    theta: float
    sigma: float
    drift: float
    closed_form: ClosedForm | None = None
    _exponents: dict[tuple[int, bool, int, int], Exponent] = field(default_factory=dict, compare=False)

    @property
    def has_atom(self) -> bool:
        return self.jumps.finite and not self.sigma

    @property
    def first_resolution(self) -> int:
        return 2 if self.jumps.outer else 1  # the split at a cutoff needs it

    def require_randomness(self) -> None:
        if not self.sigma and self.jumps.empty:
            raise ValueError(
                "mu is 0 wherever it was sampled and sigma is 0, so there is no density; "
                "if mu is a very narrow spike, widen it"
            )

    def finest_exponent(self) -> Exponent:
        """Of the exponents made so far."""
        return max(self._exponents.values(), key=lambda each: each.resolution, default=None) or self.exponent(4)

    def tilted(self, extra: float) -> Model:
        """The Esscher transform."""
        return replace(self, theta=self.theta + extra, drift=self.drift + self.sigma**2 * extra, _exponents={})

    def growth(self, extra: float, resolution: int) -> float:
        """log E exp(extra X) at t = 1, less the drift's part."""
        return (self.sigma * extra) ** 2 / 2 + self.jumps.growth(self.theta, extra, resolution)

    def exponent(self, resolution: int, *, split_atom: bool = False, powers: int = 0, unit: int = 0) -> Exponent:
        key = resolution, split_atom, powers, unit
        if key not in self._exponents:
            self._exponents[key] = Exponent(self, *key)
        return self._exponents[key]
