"""Text files, however they were saved."""

import io
import sys
import unicodedata
from contextlib import nullcontext, suppress
from pathlib import Path

from charset_normalizer import from_bytes
from lxml import etree

from aerostat.errors import InputError
from aerostat.tables.overwriting import note_input
from aerostat.tables.reading import chosen_encoding, note

_LARGEST_BYTES = 200_000_000
# Byte-order marks, zero-width and no-break spaces, the Ctrl-Z with which DOS ended a file, and the private
# code that Office gives to the µ of its Symbol font.
_INVISIBLE = str.maketrans({"\ufeff": "", "\u200b": "", "\xa0": " ", "\x1a": "", "\uf06d": "µ"})
XML_PARSER = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)


def name_of(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


def read_text(path: Path) -> str:
    return decoded(read_bytes(path), name_of(path))


def read_bytes(path: Path) -> bytes:
    """A path of `-` is standard input."""
    try:
        with nullcontext(sys.stdin.buffer) if str(path) == "-" else path.open("rb") as file:
            with suppress(io.UnsupportedOperation):
                note_input(file.fileno())
            data = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the name and its folder."
        ) from None
    if len(data) > _LARGEST_BYTES:
        raise InputError(
            f"{name_of(path)}: is larger than {_LARGEST_BYTES // 10**6} MB. Is it the right file?"
        )
    return data


def decoded(data: bytes, name: str) -> str:
    """The text, with plain line ends."""
    return decoding_of(data, name)[0]


def decoding_of(data: bytes, name: str) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    # Without this list, the library may read a µg as a Chinese character.
    encodings = ["utf_8", "utf_16", chosen_encoding() or "cp1252"]
    matches = from_bytes(data, cp_isolation=encodings, threshold=1e9, preemptive_behaviour=False)
    # Its ranking can prefer Windows-1252 for a short text that is valid UTF-8.
    match = min(matches, key=lambda each: each.encoding != "utf_8" or "\0" in str(each), default=None)
    remedy = "Save it as UTF-8, or name its encoding, as in --encoding windows-1250."
    if match is None or "\0" in str(match):
        raise InputError(f"{name}: is not a text file that can be read. {remedy}")
    if match.encoding == "cp1252" and not chosen_encoding():
        note(f"{name}: is not UTF-8, so it was read as Windows-1252. Letters may be wrong. {remedy}")
    text = cleaned(str(match)).replace("\r\n", "\n").replace("\r", "\n")
    return text, match.encoding.upper().replace("_", "-").replace("CP", "Windows-")


def cleaned(text: str) -> str:
    """Ids that look alike must be alike, whichever way an accent or a space was encoded."""
    return unicodedata.normalize("NFC", text).translate(_INVISIBLE)
