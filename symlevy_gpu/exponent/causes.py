"""Sentences that say why a tolerance was missed, and what to do."""

from __future__ import annotations

import math

import numpy as np

from ..transforms import log_grid
from .stack import Stack

_ADVICE = {
    "rounding": "rounding in float64 sets the limit here. Raise tol",
    "ends": (
        "the measure has not settled into one power law where float64 ends, so its smallest or largest jumps are "
        "uncertain. Raise tol; or, if the density overflows near 0, use LevyProcess and move the power into gamma"
    ),
    "range": "the law spans more orders of magnitude than float64 holds. Change the unit of x, or raise tol",
    "centre": (
        "the density changes at distances from its centre that float64 cannot hold. "
        "It is resolved elsewhere, so leave those points out"
    ),
    "oscillation": (
        "the spectrum oscillates and does not die, because the density has sharp features away from its centre. "
        "Add a little diffusion with sigma, or raise tol"
    ),
    "exponent": "psi is noisy, or not smooth in w. Rewrite it so that no digits cancel, or raise tol",
}
_WIDESPREAD = 3  # octaves that are about as rough as the roughest, from which it is called noise


def explain(cause: str, reached: float, tol: float) -> str:
    return f"tol = {tol:g} cannot be met (the error may be {reached:.1e}): {_ADVICE.get(cause, cause)}"


def measure_cause(stack: Stack, model: int) -> str:
    """Where a model's measure is least resolved."""
    own = stack.models[model]
    faults = [
        (each.fault[1] / each.mass, each.fault[0] * math.copysign(1, each.support[1]), each.name, False)
        for each in own.rough
    ]
    for row, side in enumerate(stack.sides):
        if any(side is each for each in own.sides):
            rates, rough = stack.rates[row], stack.roughness[row]
            size = rates.max(axis=1)
            envelope = np.maximum(np.maximum.accumulate(size[::-1])[::-1], log_grid.running(size, 2))
            share = np.nan_to_num(rough / envelope)
            column = int(share.argmax())
            octave = stack.jumps.start + column
            spots = [spot for spot in side.profile.unseen if 0 <= math.frexp(spot[0])[1] - 1 - octave <= 1]
            if spots:
                y = spots[min(2, len(spots) - 1)][0]
            else:
                bend = np.abs(np.diff(rates[column : column + 2].ravel(), 8))
                y = 2.0 ** (octave + (bend.argmax() + 4.5) / rates.shape[1])
            noisy = bool(np.count_nonzero(share > share[column] / 100) > _WIDESPREAD)
            faults.append((share[column], y * (side.sign or 1), side.profile.name, noisy))
    if not faults:
        return "exponent"
    _, y, name, noisy = max(faults)
    if noisy:
        return (
            f"{name} has noise or many small features, most of all near y = {y:.4g}. "
            "Rewrite it so that no digits cancel, or raise tol"
        )
    return (
        f"{name} is not smooth near y = {y:.4g}. If it ends there, pass cutoff; if it jumps or has a kink there, "
        "name the place in the breaks of from_measure; if it has a narrow spike, put a break on each side of it"
    )
