"""Let pickles of format 1 load. They name classes and functions by module paths that no longer exist."""

from __future__ import annotations

import sys
from types import ModuleType
from typing import Any


class _Record:
    """Holds the fields of a class that is gone, until `Law.__setstate__` converts them."""


def _closed_form(*arguments: Any, **keywords: Any) -> None:
    """Stands for a family's exponent, which a stored family names and nothing calls: its measure is solved."""


_FORMER: dict[str, dict[str, Any]] = {
    "solver": {},
    "solver.distribution": {"Distribution": _Record},
    "solver.closed_form": {"variance_gamma": _closed_form, "normal_inverse_gaussian": _closed_form},
}


def register_former_modules() -> None:
    for name, members in _FORMER.items():
        module = ModuleType(f"{__package__}.{name}")
        vars(module).update(members)
        sys.modules[module.__name__] = module
