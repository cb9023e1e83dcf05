"""Tanaka's scheme (2014) on its one uniform grid, to be read beside the paper."""

from .solve import solve_tanaka

__all__ = ["solve_tanaka"]
