"""The laws of Lévy processes, from the Lévy measure alone, on NumPy or CuPy.

Nothing heavy is imported until a name is used, so that the command can take Ctrl-C quietly from its first moment.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from .formats import register_former_modules

if TYPE_CHECKING:
    from .public import *  # noqa: F403

__version__ = "0.2.0"
register_former_modules()


def __getattr__(name: str) -> Any:
    if name.isidentifier() and not name.startswith("_") and find_spec(f".{name}", __name__):
        return import_module(f".{name}", __name__)
    if name == "__all__" or not name.startswith("_"):
        public = import_module(".public", __name__)
        globals().update({each: getattr(public, each) for each in (*public.__all__, "__all__")})
    if name not in globals():
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*__getattr__("__all__"), *globals()})
