"""What the commands show: messages, a progress bar, tables and JSON."""

from __future__ import annotations

import json
import math
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..backend import progress

_PATIENCE = 1.0  # seconds before a bar appears
_CLEAR = "\r\x1b[K"


def say(message: str) -> None:
    """A remark that is not part of the result."""
    print(f"{_CLEAR * sys.stderr.isatty()}symlevy: {message}", file=sys.stderr)


@contextmanager
def progress_bar(label: str) -> Iterator[None]:
    """On a terminal, show the progress of work that lasts."""
    start, terminal = time.monotonic(), sys.stderr.isatty()

    def show(done: int, total: int | None) -> None:
        if terminal and (elapsed := time.monotonic() - start) >= _PATIENCE:
            bar = (
                f"[{'#' * (30 * done // total):<30}] {done}/{total}"
                if total
                else f"[{' ' * (done % 28) + '###':<30}] step {done}"
            )
            print(f"{_CLEAR}{label} {bar} {elapsed:.0f} s", end="\r", file=sys.stderr, flush=True)

    with progress.listening(show):
        yield


def show(text: str) -> None:
    """A part of the result."""
    if sys.stderr.isatty():
        print(_CLEAR, end="", file=sys.stderr, flush=True)
    print(text, flush=True)


def show_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    show("\n".join("  ".join(map(str.rjust, row, widths)) for row in (header, *rows)))


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity: they become null, "inf" and "-inf"."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def show_json(result: dict[str, Any]) -> None:
    show(json.dumps(_plain(result), allow_nan=False))
