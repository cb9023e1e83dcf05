"""The distribution at a time: quick tables for its bulk, and curves for its deep tails."""

from .law import Law

__all__ = ["Law"]
