"""Options under an exponential Lévy model."""

from .european import Quote, european_price, european_quote

__all__ = ["Quote", "european_price", "european_quote"]
