"""Output files, written whole or not at all."""

from __future__ import annotations

import os
import secrets
import shutil
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..backend import progress
from ..backend.memory import slices

TABLE_SUFFIXES = (".csv", ".npz")
PLOT_SUFFIXES = (".png", ".svg", ".pdf")
Writer = Callable[[Path, Callable[[IO[bytes]], None]], None]


def _refusal(path: Path, error: OSError) -> OSError:
    return OSError(f"cannot write {str(path)!r}: {error.strerror or error}")


@contextmanager
def staged(targets: Sequence[tuple[Path | None, Sequence[str]]], source: Path | None = None) -> Iterator[Writer]:
    """Check the paths and their suffixes now; put the files in place only if the whole block succeeds."""
    drafts: dict[Path, tuple[Path, Path]] = {}
    try:
        for path, suffixes in targets:
            if path is None:
                continue
            if suffixes == PLOT_SUFFIXES and find_spec("matplotlib") is None:
                raise ValueError("plots need matplotlib; install the plot extra")
            final = path.resolve()
            if final.exists() and not final.is_file():
                raise ValueError(f"cannot write {str(path)!r}: it is not a plain file")
            if path.suffix.lower() not in suffixes:
                raise ValueError(f"cannot write {str(path)!r}: its name must end in {' or '.join(suffixes)}")
            if source and final.exists() and source.exists() and final.samefile(source):
                raise ValueError(f"cannot write {str(path)!r}: it is the input; choose another name")
            if final.exists() and not os.access(final, os.W_OK):
                raise ValueError(f"cannot write {str(path)!r}: it is read-only")
            draft = final.with_name(f".symlevy-{secrets.token_hex(6)}.tmp")
            try:
                draft.touch(exist_ok=False)
            except OSError as error:
                raise _refusal(path, error) from None
            drafts[path] = draft, final

        def write(path: Path, fill: Callable[[IO[bytes]], None]) -> None:
            try:
                with drafts[path][0].open("wb") as file:
                    fill(file)
                    file.flush()
                    os.fsync(file.fileno())
            except OSError as error:
                raise _refusal(path, error) from None

        yield write
        for draft, final in drafts.values():
            if final.exists():
                shutil.copymode(final, draft)
            draft.replace(final)
    finally:
        for draft, _ in drafts.values():
            draft.unlink(missing_ok=True)


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, help="a .csv or .npz file; default: CSV on standard output")
    parser.add_argument("--plot", type=Path, help="a .png, .svg or .pdf file")
    parser.add_argument("--log", action="store_true", help="plot on a log scale")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def to_stdout(args: Namespace) -> bool:
    return not (args.out or args.plot or args.json)


def results(args: Namespace, source: Path | None = None) -> AbstractContextManager[Writer]:
    """`staged`, for the options of `add_arguments`."""
    return staged([(args.out, TABLE_SUFFIXES), (args.plot, PLOT_SUFFIXES)], source)


def _csv_blocks(header: Sequence[str], columns: Sequence[np.ndarray]) -> Iterator[str]:
    yield ",".join(header) + "\n"
    for rows in slices(len(columns[0]), 2**14):  # repr is the shortest text that gives the float back
        progress.report(rows.start, len(columns[0]))
        cells = zip(*(map(repr, column[rows].tolist()) for column in columns), strict=True)
        yield "\n".join(map(",".join, cells)) + "\n"


def write_table(
    write: Writer, path: Path | None, header: Sequence[str], columns: Sequence[np.ndarray], arrays: dict[str, Any]
) -> None:
    """The columns as CSV, to standard output if there is no path; or ``arrays`` as .npz."""
    if path is None:
        sys.stdout.writelines(_csv_blocks(header, columns))
    elif path.suffix.lower() == ".npz":
        write(path, lambda file: np.savez(file, **arrays))
    else:
        write(path, lambda file: file.writelines(map(str.encode, _csv_blocks(header, columns))))


def time_label(t: float) -> str:
    return f"t={t!r}".removesuffix(".0")
