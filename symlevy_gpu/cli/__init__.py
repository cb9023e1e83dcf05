"""The ``symlevy`` command."""

from __future__ import annotations

import sys
from collections.abc import Sequence


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 on success, 2 for bad input, 130 on Ctrl-C, and 1 if the job cannot be done or a check fails."""
    try:
        from .command import run  # it imports NumPy and SciPy, which takes long enough to be interrupted

        return run(argv)
    except KeyboardInterrupt:
        print("symlevy: interrupted", file=sys.stderr)
        return 130
