"""Text files, however they were saved."""

import codecs
import io
import os
import re
import sys
import unicodedata
from contextlib import suppress
from pathlib import Path

from aerostat.errors import InputError
from aerostat.tables.overwriting import note_input
from aerostat.tables.reading import chosen_encoding, encoding_remedy, note

_LARGEST_BYTES = 200_000_000
# Byte-order marks, zero-width and no-break spaces, the Ctrl-Z with which DOS ended a file, and the private
# code that Office gives to the µ of its Symbol font.
_INVISIBLE = str.maketrans({"\ufeff": "", "\u200b": "", "\xa0": " ", "\x1a": "", "\uf06d": "µ"})
# Unlike Western text in Windows-1252: a letter in UTF-8, or a word of another alphabet.
_FOREIGN = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|[\x80-\xff]{4}")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def name_of(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


def read_text(path: Path) -> str:
    # It may hold a password.
    return decoded(read_bytes(path), name_of(path), quote=False)


def read_bytes(path: Path) -> bytes:
    """A path of `-` is standard input."""
    try:
        if str(path) == "-":
            with suppress(io.UnsupportedOperation):
                note_input(sys.stdin.fileno())
            data = sys.stdin.buffer.read(_LARGEST_BYTES + 1)
        else:
            with path.open("rb") as file:
                note_input(file.fileno())
                _check_size(os.fstat(file.fileno()).st_size, path)
                data = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}). Check the name and its folder."
        ) from None
    _check_size(len(data), path)
    return data


def _check_size(size: int, path: Path) -> None:
    if size > _LARGEST_BYTES:
        raise InputError(
            f"{name_of(path)}: is larger than {_LARGEST_BYTES // 10**6} MB. Is it the right file?"
        )


def decoded(data: bytes, name: str, *, quote: bool = True) -> str:
    """With plain line ends. `quote` lets a note show a word whose letters were guessed."""
    text = _decode(data, name, quote)
    if text is None or "\0" in text:
        raise InputError(
            f"{name}: is not a text file. Save it as UTF-8 text; a table may also be a workbook."
        )
    return cleaned(text).replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    return next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)


def encoding_of(data: bytes) -> str:
    """That which `decoded` has used."""
    if (marked := _marked_encoding(data)) or b"\0" in data[:2]:
        return (marked or "utf-16").upper()
    with suppress(UnicodeDecodeError):
        data.decode()
        return "UTF-8"
    return chosen_encoding() or "Windows-1252"


def cleaned(text: str) -> str:
    """Ids that look alike must be alike, whichever way an accent or a space was encoded."""
    return unicodedata.normalize("NFC", text).translate(_INVISIBLE)


def _decode(data: bytes, name: str, quote: bool) -> str | None:
    """A chosen encoding is for files that are not Unicode, since one command may read both kinds."""
    encoding, chosen = _marked_encoding(data), chosen_encoding()
    is_unmarked = not encoding and b"\0" in data[:2]
    if is_unmarked:
        is_wide = chosen and codecs.lookup(chosen).name.endswith(("-le", "-be"))
        encoding = chosen if is_wide else "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        return None if encoding or b"\0" in data else _of_code_page(data, name, quote)
    if is_unmarked and not chosen and "\0" not in text:
        note(f"{name}: does not state its encoding, and was read as {encoding}.")
    elif (
        chosen and not encoding and not text.isascii() and not codecs.lookup(chosen).name.startswith("utf-8")
    ):
        note(f"{name}: is UTF-8, and was read as that and not as {chosen}.")
    return text


def _of_code_page(data: bytes, name: str, quote: bool) -> str:
    def line_at(position: int) -> str:
        return f"{name}, line {len(data[: position + 1].splitlines())}"

    chosen = chosen_encoding()
    problem = f"is not {chosen}" if chosen else "is neither UTF-8 nor Windows-1252"
    if not chosen and (foreign := _FOREIGN.search(data)):
        raise InputError(f"{line_at(foreign.start())}: {problem}. {encoding_remedy()}")
    try:
        text = data.decode(chosen or "cp1252")
    except UnicodeError as error:
        raise InputError(f"{line_at(getattr(error, 'start', 0))}: {problem}. {encoding_remedy()}") from None
    # Signs such as µ and ° are the same in most code pages, so a letter is the better sample.
    if not chosen and (sign := re.search(rb"[\xc0-\xff]", data) or re.search(rb"[\x80-\xff]", data)):
        before, after = text[max(0, sign.start() - 20) : sign.start()], text[sign.end() : sign.end() + 20]
        word = re.split(r"\W", before)[-1] + text[sign.start()] + re.split(r"\W", after)[0]
        note(
            f"{line_at(sign.start())}: is not UTF-8, so the encoding was guessed to be Windows-1252"
            f"{f', which gives {word!r}' if quote else ''}. That may be wrong. {encoding_remedy()}"
        )
    return text
