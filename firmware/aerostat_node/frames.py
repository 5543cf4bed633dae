"""The link's frames: `$version sequence {json}*crc32` from the gateway, and the same with `!` back.

They are printable, so that none holds a byte that MicroPython's REPL would act on.
"""

import json
from binascii import crc32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

VERSION = 1
LONGEST_REQUEST = 200
_START = 0x24
_END = 0x0A


def reply(sequence: int, content: "dict[str, Any]") -> bytes:
    text = f"!{VERSION} {sequence} {json.dumps(content)}".encode()
    # The first newline parts it from any noise before.
    return b"\n" + text + f"*{crc32(text):08x}\n".encode()


class Parser:
    def __init__(self) -> None:
        self._buffer = bytearray(LONGEST_REQUEST)
        self._length = 0

    def take(self, byte: int) -> "tuple[int, int, dict[str, Any]] | None":
        """The version, the sequence number and the content, if this byte ends a sound frame."""
        length = 0 if byte == _START else self._length
        if byte == _END:
            self._length = 0
            return self._parse(bytes(self._buffer[:length])) if length else None
        if length == LONGEST_REQUEST:
            self._length = 0
        elif length or byte == _START:
            self._buffer[length] = byte
            self._length = length + 1
        return None

    @staticmethod
    def _parse(frame: bytes) -> "tuple[int, int, dict[str, Any]] | None":
        text = frame[:-9]
        if frame[-9:] != f"*{crc32(text):08x}".encode():
            return None
        try:
            version, sequence, body = text[1:].decode().split(" ", 2)
            numbers = (int(version), int(sequence))
            content = json.loads(body)
        except (ValueError, RuntimeError):
            return None
        sound = isinstance(content, dict) and 0 <= numbers[1] <= 0xFFFF
        return (numbers[0], numbers[1], content) if sound else None
