"""The order in time of a table's rows. Only the order matters, so a date that reads two ways is often harmless."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np

from . import numbers

if TYPE_CHECKING:
    from .reading import Table

_NAME = re.compile(
    r"(.*[\W_])?(date|datetime|timestamp|time|day|month|year|period|datum|fecha)([\W_].*)?", re.IGNORECASE
)
_SHAPE = re.compile(
    r"(\w{3,9},? )?(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{4}-\d\d"
    r"|(\d{1,4}(st|nd|rd|th)?[-/. ]+)?[a-z]{3,9}[-/., ]+\d{1,4}\w{0,2}([-/., ]+\d{2,4})?)([T ,].*)?",
    re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"T?(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?.*", re.IGNORECASE)
_REMEDY = "correct it, or say how the file is sorted with --order"


def named_as_date(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def _month(cell: str) -> int | None:
    words = (word[:3] for word in re.findall(r"[a-z]{3,}", cell.casefold()))
    return next((_MONTHS.index(word) + 1 for word in words if word in _MONTHS), None)


def looks_like_date(cell: str) -> bool:
    return (
        bool(_SHAPE.fullmatch(cell))
        and (bool(re.search(r"\d[-/.]\d", cell)) or bool(_month(cell)))
        and not numbers.is_number(cell)
    )


def _iso(cell: str) -> float:
    moment = datetime.fromisoformat(cell + "-01" * (len(cell) == 7))
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _in_fields(order: str) -> Callable[[str], float]:
    """A reader for dates whose numbers come in an order such as "dmy"; a month's name may stand anywhere."""

    def read(cell: str) -> float:
        seconds = 0.0
        if clock := _CLOCK.search(cell):
            hour = int(clock[1]) % 12 + 12 * (clock[4].lower() == "pm") if clock[4] else int(clock[1])
            cell, seconds = cell[: clock.start()], 3600 * hour + 60 * int(clock[2]) + float(clock[3] or 0)
        month, found = _month(cell), re.findall(r"\d+", cell)
        names = "y" if month and len(found) == 1 else order.replace("m", "") if month else order
        fields = dict(zip(names, map(int, found), strict=True))
        year = fields["y"] if fields["y"] > 99 else fields["y"] + (2000 if fields["y"] < 50 else 1900)
        return datetime(year, month or fields["m"], fields.get("d", 1), tzinfo=UTC).timestamp() + seconds

    return read


_READERS = (_iso, _in_fields("ymd"), _in_fields("dmy"), _in_fields("mdy"))


def _date_column(table: Table, values: int) -> int | None:
    others = [column for column in range(len(table.header)) if column != values]
    shaped = [
        column
        for column in others
        if 2 * sum(map(looks_like_date, table.cells(column)[:20])) > min(20, len(table.rows))
    ]
    return next(iter(shaped + [column for column in others if named_as_date(table.header[column])]), None)


def _readings(table: Table, rows: np.ndarray, cells: list[str]) -> list[np.ndarray]:
    """The times under each format that fits every cell."""
    readings, furthest = [], 0
    for reader in (float, *_READERS):  # a number may be a year, a serial date or a Unix time
        times: list[float] = []
        try:
            times.extend(map(reader, cells))
        except (ValueError, OverflowError):
            furthest = max(furthest, len(times))
        else:
            readings.append(np.array(times))
    if not readings:
        raise table.fault(rows[furthest], f"{cells[furthest][:40]!r} is not a date like the others; {_REMEDY}")
    return readings


def in_time_order(table: Table, rows: np.ndarray, values: int, order: str | None) -> np.ndarray:
    """``rows``, oldest first."""
    if order:
        refuse_undated(table, rows, values)
        return rows if order == "oldest-first" else rows[::-1]
    if (column := _date_column(table, values)) is None:
        table.notes.append("no dates found, so the rows are taken as oldest first; see --order")
        return rows
    clocks = [other for other, cell in enumerate(table.rows[0]) if other != column and _CLOCK.fullmatch(cell)]
    cells = [" ".join(table.rows[row][each] for each in (column, *clocks[:1])) for row in rows]
    readings = _readings(table, rows, cells)
    directions = {sign for times in readings for sign in (1, -1) if np.all(sign * np.diff(times) > 0)}
    if len(directions) == 1 or rows.size < 2:
        if directions == {-1}:
            table.notes.append("the newest date is first, so the rows were reversed")
        return rows[::-1] if directions == {-1} else rows
    sortings = [np.argsort(times, kind="stable") for times in readings]
    if (twice := np.flatnonzero(np.diff(readings[0][sortings[0]]) == 0)).size:
        first, second = sortings[0][twice[0] : twice[0] + 2]
        raise table.fault(
            rows[second], f"the date {cells[second]!r} is in row {table.lines[rows[first]]} too; {_REMEDY}"
        )
    steps = np.sign(np.diff(readings[0]))
    turn = int(np.argmax(steps != (np.sign(steps.sum()) or 1))) + 1
    certain = all(re.search(r"\d{4}", cell) for cell in cells) and all(
        np.array_equal(each, sortings[0]) for each in sortings
    )
    if not certain:
        raise table.fault(rows[turn], f"{cells[turn]!r} is out of order, or the dates read two ways; {_REMEDY}")
    table.notes.append(f"the dates are out of order at row {table.lines[rows[turn]]}, so the rows were sorted")
    return rows[sortings[0]]


def refuse_undated(table: Table, rows: np.ndarray, values: int) -> None:
    """A value beside "Total", or beside no date at all, is not an observation."""
    column = _date_column(table, values)
    for row in rows.tolist():
        label = table.rows[row][0 if column is None else column]
        summary = re.match(r"(grand |sub)?(total|sum|mean|average)\b", label, re.IGNORECASE)
        if summary or (
            column is not None and looks_like_date(table.rows[rows[0]][column]) and not re.search(r"\d", label)
        ):
            raise table.fault(
                row, f"its value stands beside {label[:40]!r}, not a date; remove the row if it is a summary"
            )
