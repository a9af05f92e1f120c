"""Reads users' text files, however they were saved."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from matsnet.core.errors import InputError
from matsnet.core.limits import MAX_FILE_BYTES, MAX_LINE_LETTERS, MAX_TABLE_BYTES, MAX_TABLE_ROWS
from matsnet.scenarios.reading.compressed import COMPRESSED, SIGNATURES, name_within, unpacked

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SPREADSHEETS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_CHUNK_BYTES = 1 << 22


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES, *, as_stored: bool = False) -> bytes:
    """A compressed file is unpacked, unless it is wanted `as_stored`."""
    with (_as_stored if as_stored else _opened)(path, limit) as file:
        raw = file.read(limit + 1)  # a pipe has no size to check first
    if len(raw) > limit:
        raise _too_large(path, limit)
    return raw


def read_text(path: Path, *, fallback: str | None = None) -> str:
    """The file's text with plain line ends. `fallback` is the code page to try if it is not Unicode."""
    raw = read_bytes(path)
    text = raw.decode(_checked(io.BytesIO(raw), path, fallback)[0], errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def inner_suffix(path: Path) -> str:
    """In lower case, and of the file within if this one is compressed."""
    if (suffix := path.suffix.lower()) == ".zip":
        with _as_stored(path, MAX_TABLE_BYTES) as file:
            return Path(name_within(file, path)).suffix.lower()
    return Path(path.stem).suffix.lower() if suffix in COMPRESSED else suffix


class LongText:
    """A file that is checked once and then read a line at a time, so that it is never in memory whole."""

    def __init__(self, path: Path, *, fallback: str) -> None:
        self.path = path
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: cannot be read: it is not an ordinary file")
        with _opened(path, MAX_TABLE_BYTES) as file:
            self.encoding, lines = _checked(file, path, fallback)
        self.guessed = self.encoding == fallback
        if lines > MAX_TABLE_ROWS:
            raise InputError(f"{path}: it has {lines:,} rows, which is more than the limit of {MAX_TABLE_ROWS:,}")

    def lines(self) -> Iterator[str]:
        with _opened(self.path, MAX_TABLE_BYTES) as file, io.TextIOWrapper(file, self.encoding, "replace") as text:
            for number, line in enumerate(iter(lambda: text.readline(MAX_LINE_LETTERS + 1), ""), 1):
                if len(line) > MAX_LINE_LETTERS:
                    raise InputError(
                        f"{self.path}, line {number}: longer than the limit of {MAX_LINE_LETTERS:,} letters"
                    )
                yield line.removesuffix("\x1a")


@contextmanager
def _opened(path: Path, limit: int) -> Iterator[BinaryIO]:
    with _as_stored(path, limit) as file:
        yield unpacked(file, path, limit) if path.suffix.lower() in COMPRESSED else file


@contextmanager
def _as_stored(path: Path, limit: int) -> Iterator[BinaryIO]:
    try:
        if path.stat().st_size > limit:
            raise _too_large(path, limit)
        with path.open("rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _too_large(path: Path, limit: int) -> InputError:
    return InputError(f"{path}: the file is larger than the limit of {limit // 10**6} MB")


def _checked(file: BinaryIO, path: Path, fallback: str | None) -> tuple[str, int]:
    """The encoding of a text, and its number of lines."""
    chunk = file.read(_CHUNK_BYTES)
    if chunk.startswith(_SPREADSHEETS):
        raise InputError(f"{path}: this is a spreadsheet or an archive, not text; save it as CSV or as .xlsx")
    for suffix, signature in SIGNATURES.items():
        if re.match(signature, chunk):
            raise InputError(f"{path}: this is compressed, not text; unpack it, or end its name with {suffix}")
    encoding = _encoding(chunk)
    strict, lenient = (codecs.getincrementaldecoder(encoding)(errors) for errors in ("strict", "ignore"))
    feeds, returns, all_ascii, fault = 0, 0, True, None
    while True:
        try:
            if fault is None:
                strict.decode(chunk, final=not chunk)
        except UnicodeDecodeError as error:
            fault = feeds + error.object.count(b"\n", 0, error.start) + 1, error.object[error.start]
        if not chunk:
            break
        text = lenient.decode(chunk)
        if "\0" in text:
            raise InputError(f"{path}: this is not a text file")
        feeds, returns, all_ascii = feeds + text.count("\n"), returns + text.count("\r"), all_ascii and text.isascii()
        chunk = file.read(_CHUNK_BYTES)
    # A file with some good UTF-8 letters is damaged UTF-8, not another code page.
    if fault and not (fallback and encoding == "utf-8" and all_ascii):
        raise InputError(
            f"{path}, line {fault[0]}: byte 0x{fault[1]:02X} is not valid "
            f"{encoding.upper().removesuffix('-SIG')}; save the file as UTF-8"
        )
    return fallback if fault and fallback else encoding, max(feeds, returns)


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # UTF-16 with no mark: Latin text leaves every other byte zero.
    head = raw[:200]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) // 4:
            return encoding
    return "utf-8"
