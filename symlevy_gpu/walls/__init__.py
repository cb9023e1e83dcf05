"""The forward equation with absorbing walls."""

from .survival import survival

__all__ = ["survival"]
