"""Reads users' text files, however they were saved."""

from __future__ import annotations

import codecs
import logging
from pathlib import Path

from matsnet.core.errors import InputError
from matsnet.core.limits import MAX_FILE_BYTES

log = logging.getLogger("matsnet")

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SPREADSHEETS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_text(path: Path, *, fallback: str | None = None) -> str:
    """The file's text with plain line ends. `fallback` is the code page to try if it is not Unicode."""
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{path}: the file is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")
    if raw.startswith(_SPREADSHEETS):
        raise InputError(f"{path}: this is a spreadsheet or an archive, not text; save it as CSV")
    text = _decode(raw, path, fallback)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def _decode(raw: bytes, path: Path, fallback: str | None) -> str:
    encoding = _encoding(raw)
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        # A file with some good UTF-8 letters is damaged UTF-8, not another code page.
        if fallback and encoding == "utf-8" and raw.decode(errors="ignore").isascii():
            log.info("assumed: %s is in %s; if its names look wrong, save it as UTF-8", path.name, fallback)
            return raw.decode(fallback, errors="replace")
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: byte 0x{raw[error.start]:02X} is not valid "
            f"{encoding.upper().removesuffix('-SIG')}; save the file as UTF-8"
        ) from None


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
