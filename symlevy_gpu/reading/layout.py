"""The layout of a text table, from its first lines: the separator, the header, and where the data start."""

from __future__ import annotations

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from . import dates, numbers
from .table import key

_DELIMITERS = ("\t", ";", "|", ",", " ")
_NONE = "\x1f"  # the separator of a table with one column
_MOST_LINES_IN_A_CELL = 3
_Row = tuple[int, list[str]]  # the line on which it starts, and its cells


@dataclass(frozen=True)
class Layout:
    """``widths`` are those of the longest cells in the ``sample``. ``spare`` empty cells end each row."""

    delimiter: str
    header: list[str]
    first_line: int
    sample: list[list[str]]
    widths: list[int]
    spare: int


def split(lines: list[str], delimiter: str, start: int = 1, *, strict: bool = False) -> Iterator[_Row]:
    """The rows that are not blank."""
    source = (line.strip() + "\n" if delimiter == " " else line for line in (each.rstrip("\x00\x1a") for each in lines))
    reader, line = csv.reader(source, delimiter=delimiter, skipinitialspace=True), start
    try:
        for cells in reader:
            if strict and sum(cell.count("\n") for cell in cells) > _MOST_LINES_IN_A_CELL:
                raise csv.Error("a quotation mark is not closed")
            if any(cells := [numbers.tidy(cell) for cell in cells]):
                yield line, cells
            line = start + reader.line_num
    except csv.Error as error:
        if strict:
            raise csv.Error(f"row {line}: {error}") from None


def is_data(cells: list[str]) -> bool:
    return any(numbers.is_number(cell) or dates.looks_like_date(cell) for cell in cells)


def is_comment(cells: list[str]) -> bool:
    """Unlike #DIV/0!, #### or #N/A."""
    return cells[0].startswith("#") and not (cells[0].endswith(("!", "?", "#")) or numbers.is_missing(cells[0]))


def used(cells: list[str]) -> int:
    return max(index for index, cell in enumerate(cells) if cell) + 1


def _delimiter(lines: list[str]) -> str:
    """The first that cuts most rows into the same number of cells, and leaves numbers in them."""
    sample = [cells[0] for _, cells in split(lines, _NONE) if len(cells) == 1]
    single = 2 * sum(map(numbers.is_number, sample)) > len(sample)
    for delimiter in (each for each in _DELIMITERS if any(each in line for line in lines)):
        rows = [cells for _, cells in split(lines, delimiter)]
        data = list(map(is_data, rows))
        if 2 * sum(len(cells) > 1 and each for cells, each in zip(rows, data, strict=True)) > sum(data):
            # 1,5 and 1 500 are one number each, unless a header names two columns.
            heading = next((rows[k] for k, pair in enumerate(itertools.pairwise(data)) if pair == (False, True)), [])
            if not single or (len(heading) > 1 and delimiter != " "):
                return delimiter
    return _NONE


def _is_numbered_header(cells: list[str], below: list[_Row]) -> bool:
    """As pandas names columns that have no names: 0, 1, ..., perhaps after an unnamed index."""
    names = cells[not cells[0] :]
    whole = all(re.fullmatch(r"-?\d*", cell) for _, row in below[:5] for cell in row[not cells[0] :])
    return names == [str(k) for k in range(len(names))] and not (whole and cells[0])


def _header_row(rows: list[_Row], width: int, column: str | None) -> tuple[int | None, int]:
    """Which row is the header, if any, and which is the first with data."""

    def is_body(cells: list[str]) -> bool:
        return 2 * used(cells) > width and is_data(cells) and not is_comment(cells)

    runs = (index for index in range(len(rows)) if all(is_body(cells) for _, cells in rows[index : index + 2]))
    first = next(runs, len(rows))
    while first and all(numbers.is_missing(cell) or is_data([cell]) for cell in rows[first - 1][1]):
        first -= 1
    if column and not column.isdecimal():
        for index, (_, cells) in enumerate(rows[:200]):
            if len(cells) > (width > 1) and key(column) in map(key, cells):
                # Further rows of names, such as a ticker under each, belong to the header.
                names = all(len(each) >= width and not is_data(each) for _, each in rows[index + 1 : first])
                return index, first if names and index < first <= index + 3 and width > 1 else index + 1
    if first < len(rows) and _is_numbered_header(rows[first][1], rows[first + 1 :]):
        return first, first + 1
    if first > 2 and used(rows[first - 1][1]) == 1 < width == len(rows[first - 3][1]) == len(rows[first - 1][1]):
        return first - 3, first  # two rows of names, and then one for the index
    return (first - 1 if first and 2 * len(rows[first - 1][1]) >= width else None), first


def detect(name: str, lines: list[str], column: str | None) -> Layout:
    declared = re.match(r'"?sep=(.)"?\s*$', "".join(lines[:1]), re.IGNORECASE)
    delimiter = declared[1] if declared else _delimiter(lines[:200])
    rows = list(split(lines, delimiter))[bool(declared) :]
    widths = Counter(used(cells) for _, cells in rows[:200] if is_data(cells))
    if not widths:
        raise ValueError(f"{name} has no rows with numbers")
    heading, first = _header_row(rows, width := widths.most_common(1)[0][0], column)
    header = [f"column {index + 1}" for index in range(width)] if heading is None else rows[heading][1]
    header = header[: max(used(header), width)]
    if heading is not None and header[0] == "#" and delimiter == " ":  # as numpy.savetxt writes it
        header = header[1:]
    if heading is not None and first - heading == 3 and used(rows[first - 1][1]) == 1:
        header[0] = rows[first - 1][1][0]
    sample = [cells for _, cells in rows[first:] if len(cells) >= len(header)]
    names = [cells[0] for cells in sample[:50]]
    if (
        len(header) + 1 == width
        and len(set(names)) == len(names)
        and all(each.isdecimal() or not numbers.is_number(each) for each in names)
    ):
        header = ["", *header]  # R writes no name for its row names
        sample = [cells for cells in sample if len(cells) >= width]
    sample = [cells for cells in sample if is_data(cells[:3]) or is_data(cells)]
    # Cells of one length, such as dates, stay so. Others may grow, and any may have been padded.
    lengths = [{len(cells[k]) for cells in sample} or {0} for k in range(len(header))]
    padded = any(f"{delimiter} " in line or f" {delimiter}" in line or line[:1] == " " for line in lines[-3:])
    longest = [max(each) + 8 * (padded or len(each) > 1 or max(each) < 8) for each in lengths]
    spare = Counter(len(cells) - len(header) for cells in sample).most_common(1)[0][0] if sample else 0
    return Layout(delimiter, header, rows[first][0] if first < len(rows) else len(lines) + 1, sample, longest, spare)
