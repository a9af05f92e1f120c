"""An append-only file of events, with a checkpoint beside it so that recovery reads only the last few.

A record is its length and its CRC-32 (little-endian, four bytes each) and then msgpack.
"""

from __future__ import annotations

import fcntl
import logging
import os
import struct
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

import msgpack

from matsnet.core.errors import InputError, RunError

JOURNAL_FORMAT = 2
SYNC_EVERY_SECONDS = 1.0
"""A killed process loses nothing. A power cut loses at most this much."""

_FRAME = struct.Struct("<II")

log = logging.getLogger("matsnet")


def _framed(record: Any) -> bytes:
    payload: bytes = msgpack.packb(record)
    return _FRAME.pack(len(payload), zlib.crc32(payload)) + payload


def _records(file: BinaryIO) -> Iterator[Any]:
    """Whole records from the file's position on. Leaves the position after the last of them."""
    size = os.fstat(file.fileno()).st_size
    while (start := file.tell()) + _FRAME.size <= size:
        length, checksum = _FRAME.unpack(file.read(_FRAME.size))
        if not 0 < length <= size - file.tell() or zlib.crc32(payload := file.read(length)) != checksum:
            file.seek(start)
            return
        yield msgpack.unpackb(payload)


class Journal:
    """`identity` names the run; a journal written under another is refused."""

    def __init__(self, folder: Path, identity: str) -> None:
        self.path, self._checkpoint = folder / "journal.bin", folder / "checkpoint.bin"
        self._header = ["matsnet journal", JOURNAL_FORMAT, identity]
        self._descriptor = self._locked(self.path)
        self._length = 0
        self._synced = time.monotonic()

    @property
    def format(self) -> int:
        """That of the file as it stands. One of another run, or of a newer matsnet, is refused."""
        with self.path.open("rb") as file:
            header: Any = next(_records(file), self._header)
        self._check(header)
        return int(header[1])

    @contextmanager
    def rewritten(self) -> Iterator[Iterator[Any]]:
        """Gives the records of an older format. What is appended meanwhile replaces them, all or nothing."""
        log.info("%s: converting it to format %d", self.path, JOURNAL_FORMAT)
        draft, old = self.path.with_suffix(".new"), self._descriptor
        draft.unlink(missing_ok=True)
        self._descriptor, self._length = self._locked(draft), 0
        try:
            self.append(self._header)
            with self.path.open("rb") as file:
                yield islice(_records(file), 1, None)
                self._refuse_if_damaged(file)
            with self._writing():
                self._sync()
                self._checkpoint.unlink(missing_ok=True)
                draft.replace(self.path)
        finally:
            draft.unlink(missing_ok=True)
            os.close(old)

    def close(self) -> None:
        os.close(self._descriptor)

    def recover(self) -> Iterator[Any]:
        """The checkpoint's state (or None), then every event after it. Read it all before appending."""
        with self.path.open("rb") as file:
            header = next(_records(file), None)
            if header is not None:
                self._check(header)
            offset, state = self._read_checkpoint() if header else (0, None)
            if state is not None:
                file.seek(offset)
            yield state
            yield from _records(file)
            self._length = file.tell()
            self._refuse_if_damaged(file)
        with self._writing():
            os.ftruncate(self._descriptor, self._length)
        if header is None:
            self._checkpoint.unlink(missing_ok=True)
            self.append(self._header)

    def append(self, event: Any) -> None:
        record = _framed(event)
        with self._writing():
            try:
                left = record
                while left:
                    left = left[os.write(self._descriptor, left) :]
            except OSError:
                os.ftruncate(self._descriptor, self._length)
                raise
            self._length += len(record)
            if time.monotonic() > self._synced + SYNC_EVERY_SECONDS:
                self._sync()

    def checkpoint(self, state: Any) -> None:
        """`state` must include every event appended so far."""
        draft = self._checkpoint.with_suffix(".new")
        with self._writing():
            self._sync()
            try:
                draft.write_bytes(_framed([self._header, self._length, state]))
                draft.replace(self._checkpoint)
            finally:
                draft.unlink(missing_ok=True)

    def _locked(self, path: Path) -> int:
        with self._writing():
            descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(descriptor)
            raise RunError(f"{path.parent}: another coordinator is already running in this folder") from None
        return descriptor

    def _sync(self) -> None:
        os.fsync(self._descriptor)
        self._synced = time.monotonic()

    def _read_checkpoint(self) -> tuple[int, Any]:
        """A checkpoint only saves time, so one that is missing or torn means reading from the start."""
        try:
            with self._checkpoint.open("rb") as file:
                header, offset, state = next(_records(file))
        except (OSError, StopIteration):
            return 0, None
        return (offset, state) if header == self._header and offset <= self.path.stat().st_size else (0, None)

    def _check(self, header: Any) -> None:
        if header[0] != self._header[0] or header[1] not in range(1, JOURNAL_FORMAT + 1):
            raise InputError(f"{self.path}: written in a newer format than {JOURNAL_FORMAT}; upgrade matsnet")
        if header[2:] != self._header[2:]:
            raise InputError(
                f"{self.path}: the scenario has changed since this journal was begun; "
                "restore it, or move the journal away to start afresh"
            )

    def _refuse_if_damaged(self, file: BinaryIO) -> None:
        """A crash tears only the last record. Whole records after a bad one are rounds worth keeping."""
        whole_bytes, frame = file.tell(), file.read(_FRAME.size)
        if len(frame) == _FRAME.size:
            file.seek(_FRAME.unpack(frame)[0], os.SEEK_CUR)
            if next(_records(file), None) is not None:
                raise InputError(
                    f"{self.path}: damaged at byte {whole_bytes:,}, with whole records after it; restore it "
                    "from a copy, or cut it to that length to go on from there"
                )

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise RunError(f"{self.path}: cannot be written: {error.strerror}") from None
