"""Short lines of text about who is there. Their form is the same in every version of the protocol."""

from __future__ import annotations

import re
from typing import NamedTuple

from matsnet.core.messages import PROTOCOL

_LINE = re.compile(rb"matsnet (\d{1,6}) (ping|here|taken|gone|failed) (.{0,2000})", re.DOTALL)


class Presence(NamedTuple):
    word: str
    text: str = ""
    version: int = PROTOCOL

    def encode(self) -> bytes:
        return f"matsnet {self.version} {self.word} {self.text[:500]}".encode(errors="replace")


def parse_presence(payload: bytes) -> Presence | None:
    line = _LINE.fullmatch(payload)
    if line is None:
        return None
    text = "".join(letter if letter.isprintable() else " " for letter in line[3].decode(errors="replace"))
    return Presence(line[2].decode(), text, int(line[1]))
