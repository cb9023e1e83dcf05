"""Regular blocks of a long table by pyarrow, which the files extra brings. It is several times as fast as NumPy."""

from __future__ import annotations

from typing import Any

import numpy as np

from .numbers import MISSING

_GAPS = sorted({spelling for each in MISSING for spelling in (each, each.upper(), each.title())})


def _text(column: Any) -> np.ndarray:
    """Cells of plain ASCII, as NumPy's strings."""
    from pyarrow import compute

    lengths = np.diff(np.frombuffer(column.buffers()[1], np.int32, len(column) + 1))
    if lengths.min() < (width := max(1, int(lengths.max()))):
        column = compute.ascii_rpad(column, width, "\0")
    return np.frombuffer(column.buffers()[2], np.uint8, width * len(column)).astype(np.uint32).view(f"U{width}")


def columns_of(block: str, delimiter: str, width: int, wanted: dict[int, bool], widest: int) -> list[np.ndarray] | None:
    """None unless pyarrow is installed, and every line is a row with a number or a gap wherever one is wanted."""
    try:
        import pyarrow
        from pyarrow import compute, csv
    except ImportError:
        return None
    if delimiter == " " or not block.isascii():
        return None
    kinds = {str(k): pyarrow.float64() if plain else pyarrow.string() for k, plain in wanted.items()}
    try:
        table = csv.read_csv(
            pyarrow.py_buffer(data := block.encode()),
            csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=list(map(str, range(width)))),
            csv.ParseOptions(delimiter=delimiter),
            csv.ConvertOptions(column_types=kinds, include_columns=list(kinds), null_values=_GAPS),
        )
    except ValueError:
        return None
    if table.num_rows != np.count_nonzero(np.frombuffer(data, np.uint8)[:-1] == ord("\n")) + 1:
        return None
    columns = [(each.combine_chunks(), plain) for each, plain in zip(table.columns, wanted.values(), strict=True)]
    if any(not plain and compute.max(compute.binary_length(each)).as_py() > widest for each, plain in columns):
        return None
    return [each.to_numpy(zero_copy_only=False) if plain else _text(each) for each, plain in columns]
