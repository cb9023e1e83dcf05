"""The Kolmogorov equations from any initial condition."""

from .evolve import Evolution, evolve

__all__ = ["Evolution", "evolve"]
