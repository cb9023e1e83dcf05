"""The description of a Lévy process."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from . import checks


@dataclass(frozen=True)
class LevyProcess:
    mu: Callable[[Any], Any]
    gamma: float
    _: KW_ONLY
    sigma: float = 0.0
    drift: float = 0.0
    cutoff: float | None = None
    theta: float = 0.0

    def __post_init__(self) -> None:
        checks.number(self.gamma, "gamma", below=3)
