"""Text tables as people save them. What cannot be read with certainty is refused, with its row and a remedy."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
from argparse import ArgumentParser, Namespace
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from . import dates, numbers

MOST_BYTES = 2**28
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_NOT_TEXT = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"\x93NUMPY", b"PAR1")
_DELIMITERS = ("\t", ";", "|", ",", " ")
_Row = tuple[int, list[str]]  # the line on which it starts, and its cells


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--decimal", choices=(".", ","), metavar="MARK", help="the file's decimal mark, if it leaves doubt"
    )
    parser.add_argument("--encoding", help="the file's encoding, if it is not Unicode or Windows-1252")


def _key(name: str) -> str:
    return re.sub(r"[\s_]+", " ", numbers.tidy(name).casefold()).strip("#*<> ")


@dataclass
class Table:
    path: Path
    header: list[str]
    lines: list[int]
    rows: list[list[str]]
    delimiter: str
    decimal: str | None
    notes: list[str] = field(default_factory=list)

    def fault(self, row: int, reason: str) -> ValueError:
        return ValueError(f"{self.path}, row {self.lines[row]}: {reason}")

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def _listing(self, columns: list[int]) -> str:
        return ", ".join(repr(self.header[column]) for column in columns)

    def find(self, name: str, default: int | None = None) -> int:
        """A column by its name, in any letter case, or by its number from 1."""
        found = [column for column, each in enumerate(self.header) if _key(each) == _key(name)]
        if len(found) > 1:
            places = " and ".join(str(column + 1) for column in found)
            raise ValueError(f"{self.path}: columns {places} are both named {name!r}; give the column's number")
        if found or default is not None:
            return found[0] if found else int(default or 0)
        if name.isdecimal() and 1 <= int(name) <= len(self.header):
            return int(name) - 1
        raise ValueError(
            f"{self.path} has no column {name!r}; its columns are {self._listing(list(range(len(self.header))))}"
        )

    def numeric_columns(self) -> list[int]:
        """Those that hold numbers, other than dates and an unnamed index."""
        found = []
        for column, name in enumerate(self.header):
            sample = list(
                itertools.islice((row[column] for row in self.rows if not numbers.is_missing(row[column])), 20)
            )
            if name and not dates.named_as_date(name) and 2 * sum(map(numbers.is_number, sample)) > len(sample):
                found.append(column)
        if not found:
            raise ValueError(f"{self.path} has no column of numbers")
        return found

    def only_numbers(self, besides: int | None = None) -> int:
        found = [column for column in self.numeric_columns() if column != besides]
        if len(found) != 1:
            listing = self._listing(self.numeric_columns())
            raise ValueError(f"{self.path}: choose the values with --column; the columns of numbers are {listing}")
        return found[0]

    def _decimal_mark(self, column: int) -> str:
        cells = self.cells(column)
        marks = Counter(filter(None, map(numbers.decisive_mark, cells[:2000])))
        doubtful = next(
            (row for row, cell in enumerate(cells) if ("." in cell or "," in cell) and numbers.is_number(cell)), None
        )
        if not marks and doubtful is not None:  # every value is like 1,234; the rest of the file may tell
            others = (cell for row in self.rows[:2000] for cell in row if not dates.looks_like_date(cell))
            marks = Counter(filter(None, map(numbers.decisive_mark, itertools.chain(cells, others))))
            if len(marks) != 1 and (self.delimiter == ";" or any("," in cell for cell in cells)):
                raise self.fault(
                    doubtful,
                    f"{cells[doubtful]!r} may hold decimals or thousands; pass --decimal . or --decimal ,",
                )
            return next(iter(marks)) if len(marks) == 1 else "."
        return marks.most_common(1)[0][0] if marks else "."

    def numbers(self, column: int) -> np.ndarray:
        """A column's values, with NaN where one is missing."""
        decimal, units = self.decimal or self._decimal_mark(column), set()
        values = np.full(len(self.rows), np.nan)
        for row, cell in enumerate(self.cells(column)):
            if numbers.is_missing(cell):
                continue
            if not (found := numbers.parse(cell, decimal)):
                hint = f" with {decimal!r} as the decimal mark, as elsewhere" if numbers.is_number(cell) else ""
                raise self.fault(
                    row, f"{cell[:40]!r} in column {self.header[column]!r} is not a number{hint}; correct or clear it"
                )
            values[row], unit = found
            units |= {unit} if values[row] else set()
            if len(units - {""}) > 1 or units >= {"", "%"}:
                raise self.fault(row, f"{cell!r} is not in the unit of the rows above; use one unit")
        return values


def _decode(path: Path, encoding: str | None) -> str:
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > MOST_BYTES
            data = b"" if too_large else file.read(MOST_BYTES + 1)
    except OSError as error:
        raise OSError(f"cannot read {str(path)!r}: {error.strerror}") from None
    if too_large or len(data) > MOST_BYTES:
        raise ValueError(f"{path} is over the limit of 256 MiB; load it in Python and use the library")
    if data.startswith(_NOT_TEXT):
        raise ValueError(f"{path} is a spreadsheet, an archive or another binary file; save it as CSV")
    encoding = encoding or next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not encoding and 4 * data[:400].count(0) > len(data[:400]):
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8").rstrip("\x00\x1a")
    except LookupError:
        raise ValueError(f"there is no encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"{path} is not valid {encoding} at byte {error.start}; save it again as UTF-8") from None
        return data.decode("cp1252", "replace")  # digits are the same in every code page


def _split(path: Path, text: str, delimiter: str, most: int | None = None) -> list[_Row]:
    """The rows that are neither blank nor comments below the header."""
    lines = io.StringIO(text, newline=None)
    source = (line.strip() + "\n" for line in lines) if delimiter == " " else lines
    reader, rows, line = csv.reader(source, delimiter=delimiter, skipinitialspace=True), [], 1
    try:
        for cells in itertools.islice(reader, most):
            if sum(cell.count("\n") for cell in cells) > 3 and most is None:
                raise csv.Error("a quotation mark is not closed")
            if any(cells := [numbers.tidy(cell) for cell in cells]):
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        if most is None:
            raise ValueError(f"{path}, row {line}: {error}") from None
    return rows


def _is_data(cells: list[str]) -> bool:
    return any(numbers.is_number(cell) or dates.looks_like_date(cell) for cell in cells)


def _delimiter(path: Path, text: str) -> str:
    """The first that cuts most rows into the same number of cells, and leaves numbers in them."""
    sample = [cells[0] for _, cells in _split(path, text, "\x1f", 400) if len(cells) == 1]
    single = 2 * sum(map(numbers.is_number, sample)) > len(sample)
    for delimiter in _DELIMITERS:
        rows = [cells for _, cells in _split(path, text, delimiter, 400)]
        if 2 * sum(len(cells) > 1 and _is_data(cells) for cells in rows) > sum(map(_is_data, rows)):
            # 1,5 and 1 500 are one number each, unless a header names two columns.
            heading = next(
                (above for above, cells in itertools.pairwise(rows) if _is_data(cells) and not _is_data(above)), []
            )
            if not single or (len(heading) > 1 and delimiter != " "):
                return delimiter
    return "\x1f"


def _is_comment(cells: list[str]) -> bool:
    """Unlike #DIV/0!, #### or #N/A."""
    return cells[0].startswith("#") and not (cells[0].endswith(("!", "?", "#")) or numbers.is_missing(cells[0]))


def _used(cells: list[str]) -> int:
    return max(index for index, cell in enumerate(cells) if cell) + 1


def _header_row(rows: list[_Row], width: int, column: str | None) -> tuple[int | None, int]:
    """Which row is the header, if any, and which is the first with data."""

    def is_body(cells: list[str]) -> bool:
        return 2 * _used(cells) > width and _is_data(cells) and not _is_comment(cells)

    if column and not column.isdecimal():
        for index, (_, cells) in enumerate(rows[:200]):
            if len(cells) > (width > 1) and _key(column) in map(_key, cells):
                return index, index + 1
    runs = (index for index in range(len(rows)) if all(is_body(cells) for _, cells in rows[index : index + 2]))
    first = next(runs, len(rows))
    while first and all(numbers.is_missing(cell) or _is_data([cell]) for cell in rows[first - 1][1]):
        first -= 1
    return (first - 1 if first and 2 * len(rows[first - 1][1]) > width else None), first


def read(path: Path, column: str | None, args: Namespace) -> Table:
    """``column``, if known, helps to find the header."""
    text = _decode(path, args.encoding)
    declared = re.match(r'"?sep=(.)"?\s*?[\r\n]', text, re.IGNORECASE)
    delimiter = declared[1] if declared else _delimiter(path, text)
    rows = _split(path, text, delimiter)[bool(declared) :]
    widths = Counter(_used(cells) for _, cells in rows if _is_data(cells))
    if not widths:
        raise ValueError(f"{path} has no rows with numbers")
    heading, first = _header_row(rows, width := widths.most_common(1)[0][0], column)
    header = [f"column {index + 1}" for index in range(width)] if heading is None else rows[heading][1]
    header = header[: max(_used(header), width)]
    if heading is not None and header[0] == "#" and delimiter == " ":  # as numpy.savetxt writes it
        header = header[1:]
    table = Table(path, header, [], [], delimiter, args.decimal)
    _fill(table, rows[first:])
    return table


def _fill(table: Table, rows: list[_Row]) -> None:
    width, skipped = len(table.header), []
    last = max((line for line, cells in rows if _is_data(cells)), default=0)
    for line, cells in rows:
        words_only = not (_is_data(cells) or all(map(numbers.is_missing, cells)))
        repeated = list(map(_key, cells[:width])) == list(map(_key, table.header))
        if _is_comment(cells) or repeated or (words_only and line > last and (width > 1 or " " in cells[0])):
            skipped.append(line)
            continue
        table.lines.append(line)
        if len(cells) < width or _used(cells) > width:
            reason = f"it has {max(len(cells), _used(cells))} cell(s) and the header {width}"
            raise table.fault(-1, f"{reason}; correct the row, and quote any number that holds the separator")
        table.rows.append(cells[:width])
    if not table.rows:
        raise ValueError(f"{table.path} has no rows with numbers below its header")
    if skipped:
        table.notes.append(f"{len(skipped)} row(s) of text skipped, the first being row {skipped[0]}")
