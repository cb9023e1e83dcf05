"""Options under an exponential Lévy model."""

from .american import american_price
from .barrier import barrier_price
from .calibration import Calibration, calibrate
from .european import Quote, european_price, european_quote
from .volatility import implied_volatility

__all__ = [
    "Calibration",
    "Quote",
    "american_price",
    "barrier_price",
    "calibrate",
    "european_price",
    "european_quote",
    "implied_volatility",
]
