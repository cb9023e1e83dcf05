"""A column of returns or prices, as increments in the order of time.

Only the order of the dates matters, so a date that reads two ways is often harmless.
"""

from __future__ import annotations

import re

import numpy as np

from . import dates
from .table import Table

_REMEDY = "correct it, or say how the file is sorted with --order"
_SUMMARY = re.compile(r"\s*(grand |sub)?(total|sum|mean|average)\b", re.IGNORECASE)


def _time_columns(table: Table, values: int) -> list[int]:
    """Those that together give the time: a date and perhaps a clock, or numbers from the year down."""
    columns = {k: [row[k] for row in table.sample[:20]] for k in range(len(table.header)) if k != values}
    shaped = [k for k, cells in columns.items() if 2 * sum(map(dates.looks_like_date, cells)) > len(cells)]
    named = [k for k, cells in columns.items() if dates.is_calendar(table.header[k], cells)]
    if shaped:
        clocks = [k for k, cells in columns.items() if k != shaped[0] and dates.is_clock(cells[0])]
        return [shaped[0], *(clocks or [k for k in named if dates.rank(table.header[k]) > dates.rank("date")])[:1]]
    return sorted(named, key=lambda k: dates.rank(table.header[k]))


def _label(columns: list[np.ndarray], row: int) -> str:
    return " ".join(str(each[row]).strip() for each in columns)


def _readings(table: Table, rows: np.ndarray, columns: list[np.ndarray]) -> list[np.ndarray]:
    try:
        return dates.readings(columns)
    except dates.NotADate as error:
        reason = f"{_label(columns, error.index)[:40]!r} is not a date like the others; {_REMEDY}"
        raise table.fault(rows[error.index], reason) from None


def _repeat(table: Table, rows: np.ndarray, columns: list[np.ndarray], times: np.ndarray) -> tuple[int, str] | None:
    """The first row whose date an earlier one has too."""
    order = np.argsort(times, kind="stable")
    if not (twice := np.flatnonzero(np.diff(times[order]) == 0)).size:
        return None
    first, second = order[(where := twice[order[twice + 1].argmin()]) : where + 2]
    return rows[second], f"the date {_label(columns, second)!r} is in row {table.lines[rows[first]]} too"


def _in_time_order(table: Table, rows: np.ndarray, columns: list[np.ndarray]) -> np.ndarray:
    if not columns:
        table.notes.append("no dates found, so the rows are taken as oldest first; see --order")
        return rows
    readings = _readings(table, rows, columns)
    directions = {sign for times in readings for sign in (1, -1) if np.all(sign * np.diff(times) > 0)}
    if len(directions) == 1 or rows.size < 2:
        if directions == {-1}:
            table.notes.append("the newest date is first, so the rows were reversed")
        return rows[::-1] if directions == {-1} else rows
    if repeat := _repeat(table, rows, columns, readings[0]):
        raise table.fault(repeat[0], f"{repeat[1]}; {_REMEDY}")
    sortings, steps = [np.argsort(times, kind="stable") for times in readings], np.sign(np.diff(readings[0]))
    turn = int(np.argmax(steps != (np.sign(steps.sum()) or 1))) + 1
    full_years = all(re.search(r"\d{4}", _label(columns, row)) for row in range(min(rows.size, 1000)))
    if not (full_years and all(np.array_equal(each, sortings[0]) for each in sortings)):
        raise table.fault(
            rows[turn], f"{_label(columns, turn)!r} is out of order, or the dates read two ways; {_REMEDY}"
        )
    table.notes.append(f"the dates are out of order at row {table.lines[rows[turn]]}, so the rows were sorted")
    return rows[sortings[0]]


def _refuse_undated(table: Table, rows: np.ndarray, labels: np.ndarray, dated: bool) -> None:
    """A value beside "Total", or beside no date at all, is not an observation."""
    if labels.dtype.kind != "U":
        return
    for index in np.flatnonzero(~dates.starts_with_digit(labels)).tolist():
        label = str(labels[index])
        if _SUMMARY.match(label) or (dated and not re.search(r"\d", label) and re.search(r"\d", str(labels[0]))):
            reason = f"its value stands beside {label[:40]!r}, not a date; remove the row if it is a summary"
            raise table.fault(rows[index], reason)


def _note_repeats(table: Table, rows: np.ndarray, columns: list[np.ndarray]) -> None:
    """The order of returns does not matter, but a day that is counted twice does."""
    try:
        repeats = [
            _repeat(table, rows, columns, times)
            for times in dates.readings(columns)[:1]
            if not np.all(np.diff(times) > 0)
        ]
    except dates.NotADate:
        return
    for row, reason in filter(None, repeats):
        table.notes.append(f"row {table.lines[row]}: {reason}. All rows were kept; remove any that are copies")


def observations(table: Table, column: int, *, prices: bool, order: str | None = None) -> tuple[np.ndarray, int]:
    """The increments, which for ``prices`` are log returns, and the number of missing values."""
    timing = _time_columns(table, column)
    labelling = timing or [0] * (column > 0)
    table.load([column], labelling)
    values = table.numbers(column)
    rows = np.flatnonzero(~np.isnan(values))
    if not rows.size:
        raise ValueError(f"{table.name}: column {table.header[column]!r} has no values; choose another with --column")
    if missing := values.size - rows.size:
        table.notes.append(
            f"{missing} missing value(s) skipped, the first in row {table.lines[np.isnan(values).argmax()]}"
        )
    labels = [table.cells(each)[rows] if missing else table.cells(each) for each in labelling]
    if labels and (order or not prices or not timing):
        _refuse_undated(table, rows, labels[0], bool(timing))
    if not prices:
        if timing:
            _note_repeats(table, rows, labels)
        data = values[rows]
        if data.size > 8 and data.min() > 0 and 4 * np.diff(data).std() < data.std():
            table.notes.append("these values look like prices, not returns; if they are, pass --prices")
        return data, missing
    if (bad := np.flatnonzero(values <= 0)).size:
        raise table.fault(
            bad[0], f"the price {values[bad[0]]:g} is not positive; if these are returns, leave out --prices"
        )
    if order is None:
        rows = _in_time_order(table, rows, labels if timing else [])
    return np.diff(np.log(values[rows[::-1] if order == "newest-first" else rows])), missing
