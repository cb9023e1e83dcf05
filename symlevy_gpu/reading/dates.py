"""Dates and times as people write them, as numbers that sort in the order of time."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from ..backend.memory import slices
from ..backend.threads import run_each
from . import numbers

# The words that name a column of times, from the longest unit to the shortest.
_UNITS = (
    "year|yr|jahr",
    "quarter|qtr",
    "month|monat",
    "week",
    "date|dates|datetime|timestamp|datum|fecha|period|day|tag|yyyymm|yyyymmdd|caldt|epoch",
    "time|hour|zeit|uhrzeit",
    "minute",
    "second",
)
_SHAPE = re.compile(
    r"(\w{3,9},? )?(\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}|\d{4}-\d\d"
    r"|(\d{1,4}(st|nd|rd|th)?[-/. ]+)?[a-z]{3,9}[-/., ]+\d{1,4}\w{0,2}([-/., ]+\d{2,4})?)([T ,].*)?",
    re.IGNORECASE,
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(r"T?(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?(.*)", re.IGNORECASE)
_OFFSET = re.compile(r"([-+])(\d\d?):?(\d\d)?\s*$")
_MANY = 1000  # rows
_SUMMER = re.compile(r"\b([A-Z]{1,2}DT|[CEWM]EST|BST)\b")  # names of zones that are an hour ahead of their winter's


class NotADate(ValueError):
    def __init__(self, index: int) -> None:
        self.index = index


def rank(name: str) -> int:
    """The place in `_UNITS` of a word in a column's name; -1 if there is none."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    found = (
        k
        for k, unit in enumerate(_UNITS)
        for word in words
        if word in unit.split("|") or (k == 4 and word.endswith("date"))
    )
    return next(found, -1)


def is_calendar(name: str, cells: list[str]) -> bool:
    """Whether a column holds times: by its name, unless its values say otherwise, or as 202401 or 20240131."""
    if cells and all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?", cell) for cell in cells):
        return rank(name) >= 0 or name in ("", "column 1")
    values = [found[0] for cell in cells if (found := numbers.parse(cell, ".") or numbers.parse(cell, ","))]
    steps = set(np.sign(np.diff(values)).tolist())
    return rank(name) >= 0 and (all(each >= 0 and each.is_integer() for each in values) or not {1, -1} <= steps)


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def starts_with_digit(cells: np.ndarray) -> np.ndarray:
    return (cells.astype("U1").view(np.uint32) - 48) < 10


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
            cell, seconds = (
                cell[: clock.start()],
                3600 * hour + 60 * int(clock[2]) + float((clock[3] or "0").replace(",", ".")),
            )
            if offset := _OFFSET.search(clock[5]):
                seconds -= int(offset[1] + "1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
            elif _SUMMER.search(clock[5]):
                seconds -= 3600
        month, found = _month(cell), re.findall(r"\d+", cell)
        names = "y" if month and len(found) == 1 else order.replace("m", "") if month else order
        fields = dict(zip(names, map(int, found), strict=True))
        year = fields["y"] if fields["y"] > 99 else fields["y"] + (2000 if fields["y"] < 50 else 1900)
        return datetime(year, month or fields["m"], fields.get("d", 1), tzinfo=UTC).timestamp() + seconds

    return read


def _number(cell: str) -> float:
    """A year, a serial date or a Unix time; or a month by its name; or a quarter, as in 2024Q1."""
    return (
        float(_month(cell) or cell)
        if cell.isalpha()
        else float(re.sub(r"[- ]?[QqMm]0?(\d+)$", lambda found: f".{int(found[1]):02}", cell))
    )


def _clock(cell: str) -> float:
    return _in_fields("ymd")(f"2000-1-1 {cell}")


_READERS = (_number, _iso, _in_fields("ymd"), _in_fields("dmy"), _in_fields("mdy"), _clock)


def _same_shape(cells: np.ndarray) -> np.ndarray | None:
    """The characters, with a row for each place, if all cells differ only in their digits."""
    wide = np.ascontiguousarray(cells).view(np.uint32).reshape(len(cells), -1)
    codes = np.empty(wide.shape[::-1], np.uint8)

    def narrow(rows: slice) -> None:
        codes[:, rows] = np.minimum(wide[rows], 255).astype(np.uint8).T

    run_each(narrow, slices(len(wide), 2**13))
    digits = (codes[:, 0] - np.uint8(48)) < 10
    low, high = codes.min(axis=1), codes.max(axis=1)
    return codes if np.where(digits, (low >= 48) & (high < 58), low == high).all() else None


def _days_before(months: np.ndarray) -> np.ndarray:
    """Both are counted from 1970. The calendar is slow, so each month in the range is looked up once."""
    first = months.min()
    return np.arange(first, months.max() + 1).astype("M8[M]").astype("M8[D]").astype(np.int64)[months - first]


def _by_fields(cells: np.ndarray) -> list[np.ndarray]:
    """Long columns of one numeric shape are read as arrays. The result is empty for any other."""
    shape = re.fullmatch(
        r" *(\d+)([-/.])(\d\d)\2(\d+)(?:[T ](\d\d):(\d\d)(?::(\d\d)(?:\.(\d+))?)?)?"
        r"Z?(?: ?(?:GMT|UTC)?([-+])(\d\d):?(\d\d))?",
        str(cells[0]),
    )
    if (
        len(cells) < _MANY
        or not shape
        or 4 not in (len(shape[1]), len(shape[4]))
        or (codes := _same_shape(cells)) is None
    ):
        return []

    def field(group: int) -> np.ndarray:
        total: np.ndarray = np.zeros(len(cells), np.int32 if len(shape[group] or "") < 10 else np.int64)
        for place in range(*shape.span(group)):
            total *= 10
            total += codes[place] - np.uint8(48)
        return total

    first, second, third = field(1), field(3), field(4)
    clock = 3600 * field(5) + 60 * field(6) + field(7) + field(8) * 10.0 ** -len(shape[8] or "") if shape[5] else 0.0
    clock = clock - (int(shape[9] + "1") * (3600 * field(10) + 60 * field(11)) if shape[9] else 0)
    orders = [(first, second, third)] if len(shape[1]) == 4 else [(third, second, first), (third, first, second)]
    return [
        (_days_before(12 * (year - 1970) + month - 1) + day - 1) * 86400.0 + clock
        for year, month, day in orders
        if month.min() >= 1 and month.max() <= 12 and day.min() >= 1 and day.max() <= 31
    ]


def _column_readings(cells: np.ndarray) -> list[np.ndarray]:
    """The times under each format that fits every cell."""
    if cells.dtype.kind == "f":
        return [cells]
    if str(cells[0]).strip().isdecimal():
        with suppress(ValueError):
            return [cells.astype(float)]
    if found := _by_fields(cells):
        return found
    distinct, first, places = np.unique(cells, return_index=True, return_inverse=True)
    order, furthest = np.argsort(first), 0
    listed = [numbers.tidy(cell) for cell in distinct[order].tolist()]
    for reader in _READERS:
        times: list[float] = []
        try:
            times.extend(map(reader, listed))
        except (ValueError, OverflowError):
            furthest = max(furthest, len(times))
        else:
            found.append(np.array(times)[np.argsort(order)][places])
            if reader is _iso:
                break
    if not found:
        raise NotADate(int(first[order[furthest]]))
    return found


def readings(columns: list[np.ndarray]) -> list[np.ndarray]:
    """Numbers in the order of time, for each way to read the first column. Later columns hold shorter units."""
    first, *rest = map(_column_readings, columns)
    if not rest:
        return first
    if is_clock(str(columns[1][0]).strip()) and looks_like_date(str(columns[0][0]).strip()):
        return [each + rest[0][0] for each in first]  # a clock may carry a zone, which can change the day
    ranks = []
    for each in first:
        keys = np.stack([each, *(other[0] for other in rest)])
        order = np.lexsort(keys[::-1])
        ranks.append(np.empty(order.size))
        ranks[-1][order] = np.cumsum(np.append(False, np.diff(keys[:, order]).any(axis=0)))
    return ranks
