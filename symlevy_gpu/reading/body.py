"""The rows of a text table, in blocks. A compiled reader, pyarrow's or NumPy's, takes every regular one."""

from __future__ import annotations

import csv
import itertools
import warnings
from collections.abc import Generator, Iterator
from contextlib import closing, suppress

import numpy as np

from ..backend import progress
from ..backend.threads import get_num_threads, run_each
from . import arrow, layout, numbers
from .layout import Layout
from .source import Source
from .table import key

_BLOCK = 2**20  # characters
_LONG = 2**22  # bytes of a file from which pyarrow repays the time to import it
_WIDEST = 48  # characters of a cell that the compiled reader keeps
_FEW = 64  # lines that are not worth halving again


class Body:
    def __init__(self, source: Source, encoding: str, found: Layout, notes: list[str]) -> None:
        self._source, self._encoding, self._layout, self._notes = source, encoding, found, notes
        self._width = len(found.header)
        self._has_hash = True  # of the block being read; with no # in it, its lines need no search for comments

    def _blocks(self) -> Generator[str]:
        with self._source.text(self._encoding) as text:
            for _ in itertools.islice(text, self._layout.first_line - 1):
                pass
            while block := text.read(_BLOCK) + text.readline():
                if '"' in block and block.count('"') % 2:  # a quoted cell runs on
                    block += text.readline()
                progress.report(min(self._source.file.tell(), self._source.size) >> 20, (self._source.size >> 20) + 1)
                yield block

    def _by_arrow(self, block: str, wanted: dict[int, bool]) -> list[np.ndarray] | None:
        comments = "#" in block and (block[0] == "#" or "\n#" in block)
        if self._source.size < _LONG or self._layout.spare or comments:
            return None
        if not (columns := arrow.columns_of(block, self._layout.delimiter, self._width, wanted, _WIDEST)):
            return None
        # A row with no value might be a title or a footer, unless it has a date.
        values, labels = ([each for each in columns if each.dtype.kind == kind] for kind in "fU")
        gaps = np.flatnonzero(np.isnan(values).all(axis=0)) if values else np.arange(len(labels[0]))
        return columns if not (labels and gaps.size) or self._all_data([each[gaps] for each in labels]) else None

    def _tried(self, wanted: dict[int, bool]) -> Iterator[tuple[str, list[np.ndarray] | None]]:
        """Each block, with its columns if pyarrow can read it. A few are read at once, in threads."""
        blocks = self._blocks()
        with closing(blocks):
            while wave := list(itertools.islice(blocks, 4 * get_num_threads())):
                yield from zip(wave, run_each(lambda block: self._by_arrow(block, wanted), wave), strict=True)

    def _compiled(self, lines: list[str], wanted: dict[int, bool]) -> list[np.ndarray] | None:
        """None unless every line is a row of the right width, with a number wherever one is wanted."""
        delimiter, widths = self._layout.delimiter, self._layout.widths
        kinds = [
            "f8" if wanted.get(k) else f"U{min(_WIDEST, widths[k] + 1)}" if k in wanted else "S0"
            for k in range(self._width)
        ]
        kinds += ["U1"] * self._layout.spare
        with suppress(ValueError), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            rows = np.loadtxt(
                lines,
                [(f"c{k}", kind) for k, kind in enumerate(kinds)],
                None,
                None if delimiter == " " else delimiter,
                quotechar='"',
                ndmin=1,
            )
            columns = [np.ascontiguousarray(rows[f"c{k}"]) for k in wanted]
            cut = any(
                each.dtype.kind == "U" and each.view(np.uint32).reshape(len(each), -1)[:, -1].any() for each in columns
            )
            spare = any((rows[f"c{k}"] != "").any() for k in range(self._width, len(kinds)))
            if (
                len(rows) == len(lines)
                and not (cut or spare)
                and not (self._has_hash and any(line[0] == "#" for line in lines))
            ):
                return columns if any(wanted.values()) or self._all_data(columns) else None
        return None

    @staticmethod
    def _all_data(columns: list[np.ndarray]) -> bool:
        """Whether each row has a digit in some cell."""
        codes = [each.view(np.uint32).reshape(len(each), -1) for each in columns]
        return bool(np.any([((each - 48) < 10).any(axis=1) for each in codes], axis=0).all())

    def _rows(self, lines: list[str], start: int) -> Iterator[tuple[int, list[str]]]:
        try:
            yield from layout.split([line + "\n" for line in lines], self._layout.delimiter, start, strict=True)
        except csv.Error as error:
            raise ValueError(f"{self._source.name}, {error}") from None

    def __call__(self, wanted: dict[int, bool]) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        self._skipped: list[int] = []
        self._words: list[tuple[int, list[str]]] = []  # rows of text, which are a footer unless data follows
        self._ended = 0
        parts: list[list[np.ndarray]] = []
        start = self._layout.first_line
        for block, columns in self._tried(wanted):
            if columns and not self._words:
                parts.append([np.arange(start, start := start + len(columns[0])), *columns])
                continue
            self._has_hash = "#" in block
            parts += self._read(lines := block.removesuffix("\n").split("\n"), start, wanted)
            start += len(lines)
            if self._ended:
                break
        if not sum(len(part[0]) for part in parts):
            raise ValueError(f"{self._source.name} has no rows with numbers below its header")
        self._note(self._skipped + [line for line, _ in self._words])
        numbered, *columns = zip(*(part for part in parts if len(part[0])), strict=True)
        joined = [
            np.concatenate(
                [each.astype(str) for each in pieces] if len({each.dtype.kind for each in pieces}) > 1 else pieces
            )
            for pieces in columns
        ]
        return np.concatenate(numbered), dict(zip(wanted, joined, strict=True))

    def _note(self, skipped: list[int]) -> None:
        notes = [f"{len(skipped)} row(s) of text skipped, the first being row {min(skipped)}"] if skipped else []
        if self._ended:
            notes = [f"another table starts at row {self._ended}; only the first was read"]
        self._notes += [note for note in notes if note not in self._notes]

    def _read(self, lines: list[str], start: int, wanted: dict[int, bool]) -> list[list[np.ndarray]]:
        if self._ended:
            return []
        if not self._words and (columns := self._compiled(lines, wanted)):
            return [[np.arange(start, start + len(lines)), *columns]]
        middle = len(lines) // 2
        if len(lines) > _FEW and not "".join(lines[:middle]).count('"') % 2:
            return self._read(lines[:middle], start, wanted) + self._read(lines[middle:], start + middle, wanted)
        kept = [row for line, cells in self._rows(lines, start) for row in self._sorted_out(line, cells)]
        columns = [np.array([cells[k] for _, cells in kept], str) for k in wanted]
        return [
            [
                np.array([line for line, _ in kept], int),
                *(
                    numbers.as_floats(each) if plain else each
                    for each, plain in zip(columns, wanted.values(), strict=True)
                ),
            ]
        ]

    def _sorted_out(self, line: int, cells: list[str]) -> list[tuple[int, list[str]]]:
        """The rows that this one adds: none, or itself after any rows of text that it shows to be no footer."""
        width, header = self._width, self._layout.header
        if self._ended:
            return []
        repeated = [name for name in map(key, cells) if name] == [name for name in map(key, header) if name]
        if repeated and self._words:  # a title, and then the header again
            self._ended = self._words[0][0]
        elif repeated or layout.is_comment(cells):
            self._skipped.append(line)
        elif not (layout.is_data(cells) or all(map(numbers.is_missing, cells))) and (width > 1 or " " in cells[0]):
            self._words.append((line, cells))
        else:
            rows, self._words = [*self._words, (line, cells)], []
            for place, each in rows:
                if len(each) < width or layout.used(each) > width:
                    raise ValueError(
                        f"{self._source.name}, row {place}: it has {max(len(each), layout.used(each))} cell(s) and the "
                        f"header {width}; correct the row, and quote any number that holds the separator"
                    )
            return rows
        return []
