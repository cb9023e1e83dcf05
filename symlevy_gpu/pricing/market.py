"""The arguments that all options share, and the measure under which they are priced."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import checks
from ..backend import Array, Backend, memory
from ..measure.model import Model
from ..process import LevyProcess, require_process

_BYTES_PER_OPTION = 200


@dataclass(frozen=True)
class Market:
    """Checked arguments that broadcast to ``shape``. The maturities are on the host as well as on the device."""

    spot: Array
    strike: Array
    years: Array
    rate: Array
    dividend: Array
    maturities: np.ndarray
    shape: tuple[int, ...]

    @classmethod
    def of(cls, backend: Backend, spot: Any, strike: Any, maturity: Any, rate: Any, dividend: Any) -> Market:
        maturities = checks.positive(maturity, "maturity", or_zero=True)
        spot = checks.bounded(backend, spot, "spot", "positive", lambda values: values > 0)
        strike = checks.bounded(backend, strike, "strike", "0 or more", lambda values: values >= 0)
        rate = checks.bounded(backend, rate, "rate", "real", backend.xp.isfinite)
        dividend = checks.bounded(backend, dividend, "dividend", "real", backend.xp.isfinite)
        shape = np.broadcast_shapes(*(each.shape for each in (spot, strike, maturities, rate, dividend)))
        memory.require(backend, _BYTES_PER_OPTION * math.prod(shape), f"options of shape {shape}")
        return cls(spot, strike, backend.asarray(maturities), rate, dividend, maturities, shape)

    def present_values(self, backend: Backend) -> tuple[Array, Array]:
        """Of the share and of the strike, both delivered at maturity."""
        xp = backend.xp
        return self.spot * xp.exp(-self.dividend * self.years), self.strike * xp.exp(-self.rate * self.years)


def is_call(kind: Any) -> bool:
    return checks.one_of(kind, "kind", ("call", "put")) == "call"


def driftless(process: LevyProcess, backend: Backend) -> tuple[Model, float]:
    """The model about its own origin, and log E exp(X) at t = 1. The martingale drift takes the place of any other."""
    model = require_process(process)._model(backend).about_origin()
    model.require_tilt(1.0, "an option price, for E exp(X) to be finite,")
    return model, model.growth(1.0)[0]
