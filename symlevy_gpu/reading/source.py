"""The bytes of a file or of standard input, unpacked, and their text."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import lzma
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

MOST_BYTES = 2**32  # after unpacking
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PACKED: dict[bytes, Callable[[IO[bytes]], Any]] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_KINDS = {b"\x93NUMPY": "npy", b"PAR1": "parquet", b"PK\x03\x04": "zip", b"\xd0\xcf\x11\xe0": "other", b"%PDF": "other"}
_BLOCK = 2**20


class Source:
    """``kind`` is "text", "npy", "npz", "parquet" or "workbook". ``file`` can be read more than once."""

    def __init__(self, path: Path) -> None:
        self.name = "standard input" if str(path) == "-" else str(path)
        try:
            self.file: IO[bytes] = sys.stdin.buffer if str(path) == "-" else path.open("rb")
            if str(path) == "-" or not self.file.seekable():
                self._spool(self.file)
            if unpack := next((opener for mark, opener in _PACKED.items() if self._head().startswith(mark)), None):
                self._spool(unpack(self.file))
            self.kind = self._kind()
            if self.kind == "zip":
                self._open_archive()
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile):
            self.close()
            raise ValueError(
                f"{self.name} is a damaged or incomplete archive; fetch it again, or save it as CSV"
            ) from None
        except OSError as error:
            self.close()
            raise OSError(f"cannot read {self.name!r}: {error.strerror or error}") from None
        except BaseException:
            self.close()
            raise
        self.size = self.file.seek(0, io.SEEK_END)
        if self.kind in ("other", "zip") or self.size > MOST_BYTES:
            self.close()
            raise (
                self._too_large()
                if self.size > MOST_BYTES
                else ValueError(f"{self.name} is in a binary format that cannot be read; save it as CSV")
            )

    def close(self) -> None:
        if (file := getattr(self, "file", None)) and file is not getattr(sys.stdin, "buffer", None):
            file.close()

    def _too_large(self) -> ValueError:
        return ValueError(f"{self.name} is over the limit of 4 GiB; load it in Python and use the library")

    def _spool(self, stream: Any) -> None:
        copy = tempfile.SpooledTemporaryFile(16 * _BLOCK)  # noqa: SIM115
        try:
            while block := stream.read(_BLOCK):
                if copy.write(block) and copy.tell() > MOST_BYTES:
                    raise self._too_large()
        except BaseException:
            copy.close()
            raise
        self.close()
        self.file = copy

    def _head(self, size: int = 8) -> bytes:
        self.file.seek(0)
        head = self.file.read(size)
        self.file.seek(0)
        return head

    def _kind(self) -> str:
        return next((kind for mark, kind in _KINDS.items() if self._head().startswith(mark)), "text")

    def _open_archive(self) -> None:
        archive = zipfile.ZipFile(self.file)
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
        if "xl/workbook.xml" in names:
            self.kind = "workbook"
        elif names and all(name.endswith(".npy") for name in names):
            self.kind = "npz"
        elif len(names) == 1:
            self._spool(archive.open(names[0]))
            self.kind = self._kind()

    def encoding(self, given: str | None) -> str:
        """Unicode by its mark or its zeros; else UTF-8 if the start is valid in it; else Windows-1252."""
        head = self._head(_BLOCK)
        if given:
            try:
                return codecs.lookup(given).name
            except LookupError:
                raise ValueError(f"there is no encoding {given!r}") from None
        if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
            return marked
        if 4 * head[:400].count(0) > len(head[:400]):
            return "utf-16-le" if head[1:400:2].count(0) > head[:400:2].count(0) else "utf-16-be"
        try:
            codecs.getincrementaldecoder("utf-8")().decode(head)
        except UnicodeDecodeError:
            return "cp1252"  # digits are the same in every code page
        return "utf-8"

    def text(self, encoding: str) -> io.TextIOWrapper:
        """From the start, with any kind of line end. A byte that is not valid becomes a mark that is no digit."""
        self.file.seek(0)
        return io.TextIOWrapper(_Unclosed(self.file), encoding, errors="replace", newline=None)  # type: ignore[arg-type]


class _Unclosed(io.BufferedIOBase):
    """A view of a file that leaves it open."""

    def __init__(self, file: IO[bytes]) -> None:
        self.read = self.read1 = file.read  # type: ignore[method-assign, assignment]

    def readable(self) -> bool:
        return True
