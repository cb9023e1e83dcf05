"""Open a table of any kind."""

from __future__ import annotations

import csv
import io
import itertools
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from . import layout
from .body import Body
from .source import Source
from .table import Table

_SAMPLE_LINES = 400


def _from_text(source: Source, column: str | None, decimal: str | None, encoding: str | None) -> Table:
    encoding = source.encoding(encoding)
    with source.text(encoding) as text:
        found = layout.detect(source.name, list(itertools.islice(text, _SAMPLE_LINES)), column)
    notes: list[str] = []
    return Table(
        source.name, found.header, found.sample, Body(source, encoding, found, notes), decimal, found.delimiter, notes
    )


def _from_columns(name: str, columns: dict[str, np.ndarray]) -> Table:
    arrays = [each.astype(float) if each.dtype.kind in "iuf" else each.astype(str) for each in columns.values()]
    if not arrays or not len(arrays[0]):
        raise ValueError(f"{name} has no rows with numbers")
    sample = np.transpose([each[:_SAMPLE_LINES].astype(str) for each in columns.values()]).tolist()
    originals = list(columns.values())

    def load(wanted: dict[int, bool]) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        found = {
            k: arrays[k] if plain or originals[k].dtype.kind == "f" else originals[k].astype(str)
            for k, plain in wanted.items()
        }
        return np.arange(1, len(arrays[0]) + 1), found

    return Table(name, list(columns), sample, load, ".")


def _from_arrays(source: Source) -> Table:
    source.file.seek(0)
    try:
        loaded = np.load(source.file, allow_pickle=False)
        arrays = dict(loaded) if source.kind == "npz" else {"column": loaded}
    except (ValueError, EOFError) as error:
        raise ValueError(f"{source.name} is damaged or holds Python objects ({error}); save plain numbers") from None
    if {"x", "t"} <= arrays.keys() and (values := arrays.get("p", arrays.get("u"))) is not None:  # our own output
        labels = [f"t={t!r}".removesuffix(".0") for t in arrays["t"].tolist()]
        arrays = {"x": arrays["x"], **dict(zip(labels, values, strict=True))}
    columns: dict[str, np.ndarray] = {}
    for name, array in arrays.items():
        array = np.atleast_1d(array.squeeze())
        if array.ndim > 2 or array.dtype.kind == "c":
            raise ValueError(f"{source.name} holds {array.dtype} of shape {array.shape}; save a real vector or a table")
        if array.dtype.names:
            columns |= {field: array[field] for field in array.dtype.names}
        else:
            columns |= {name: array} if array.ndim == 1 else {f"{name} {k + 1}": each for k, each in enumerate(array.T)}
    if len({len(each) for each in columns.values()}) > 1:
        raise ValueError(f"{source.name} holds arrays of different lengths; save one table")
    return _from_columns(source.name, columns)


def _with_pandas(source: Source, reader: str, **options: Any) -> Any:
    source.file.seek(0)
    try:
        import pandas

        return getattr(pandas, reader)(source.file, **options)
    except ImportError:
        raise ValueError(f"{source.name} is a {source.kind} file; install the files extra, or save it as CSV") from None
    except MemoryError:
        raise
    except Exception as error:  # each engine has its own
        raise ValueError(f"{source.name} cannot be read as a {source.kind} file ({error}); save it as CSV") from None


def _from_parquet(source: Source) -> Table:
    frame = _with_pandas(source, "read_parquet")
    frame = frame if type(frame.index).__name__ == "RangeIndex" else frame.reset_index()
    columns = {}
    for name, series in frame.items():
        series = series.dt.tz_convert(None) if getattr(series.dtype, "tz", None) else series
        numeric = series.dtype.kind in "iuf" and series.hasnans
        columns[str(name[0] if isinstance(name, tuple) else name)] = (
            series.to_numpy(float, na_value=np.nan) if numeric else series.to_numpy()
        )
    return _from_columns(source.name, columns)


def _from_workbook(source: Source, column: str | None, decimal: str | None) -> Table:
    """A sheet may have titles and footers like any text table, so it is read as one."""
    sheets = {
        name: each
        for name, each in _with_pandas(source, "read_excel", header=None, sheet_name=None, dtype=object).items()
        if each.size
    }
    if not sheets:
        raise ValueError(f"{source.name} has no rows with numbers")
    text, (name, sheet) = io.StringIO(), next(iter(sheets.items()))
    cells = sheet.where(sheet.notna(), "").to_numpy()
    csv.writer(text, delimiter="\t").writerows(cells.tolist())
    source.close()
    source.file = io.BytesIO(text.getvalue().encode())
    table = _from_text(
        source, column, decimal or ("." if any(type(each) is float for each in cells[-50:].ravel()) else None), "utf-8"
    )
    table.notes += [f"the workbook has {len(sheets)} sheets; only {name!r} was read"] * (len(sheets) > 1)
    return table


@contextmanager
def read(
    path: Path, column: str | None = None, decimal: str | None = None, encoding: str | None = None
) -> Iterator[Table]:
    """The table in a file, or in standard input for "-". ``column``, if known, helps to find the header."""
    with closing(Source(path)) as source:
        if source.kind == "text":
            yield _from_text(source, column, decimal, encoding)
        elif source.kind == "workbook":
            yield _from_workbook(source, column, decimal)
        else:
            yield _from_parquet(source) if source.kind == "parquet" else _from_arrays(source)
