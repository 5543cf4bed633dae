"""Certificates' numbers. A journal gives one only while it is sure that it knows all that were given."""

from __future__ import annotations

import re
from contextlib import suppress
from hashlib import sha256
from itertools import product
from pathlib import Path
from typing import Literal

from aerostat.errors import InputError
from aerostat.journal.kinds.certificates import Issue, Numbering, Profile
from aerostat.journal.kinds.station import StationEvent
from aerostat.journal.lookups import ISSUE_NUMBER, ISSUE_SEQUENCE
from aerostat.journal.store import JournalReader
from aerostat.journal.writer import Journal

_COUNTER = re.compile(r"\{number(?::0([1-9]))?}")
# A cloned card has the same files, but another board.
_BOARD = Path("/sys/firmware/devicetree/base/serial-number")


def _place(journal: JournalReader) -> str:
    """No copy of a file has the same time of its last change of status."""
    board = _BOARD.read_bytes() if _BOARD.exists() else b""
    made_ns = journal.path.with_suffix(".lock").stat().st_ctime_ns
    return sha256(board + str(made_ns).encode()).hexdigest()[:16]


def _witness(journal: JournalReader) -> Path:
    """It has the last number, and so shows if an older journal is put in this one's place."""
    return journal.path.with_suffix(".issued")


def note_last(journal: JournalReader, number: str | None) -> None:
    # Without it, the check is only weaker.
    with suppress(OSError):
        _witness(journal).write_text(number or "")


def _is_elsewhere(journal: JournalReader) -> bool:
    last = journal.last_of(Numbering)
    return bool(last and (last.content.state != "confirmed" or last.content.place != _place(journal)))


def _lost_number(journal: JournalReader) -> str | None:
    """That of a certificate which was issued from this folder, if the journal lacks it."""
    noted = _witness(journal).read_text() if _witness(journal).exists() else ""
    if not noted or journal.found(ISSUE_NUMBER, noted):
        return None
    return None if any(each.content.last_number == noted for each in journal.of_kind(Numbering)) else noted


def doubt(journal: JournalReader) -> str | None:
    """Why another certificate may have the next number, and what to do."""
    last = journal.last_of(Numbering)
    issues = journal.latest(Issue, 1)
    if noted := _lost_number(journal):
        cause = f"lacks the certificate {noted}, which was issued from this folder"
    elif last and last.content.state == "in conflict":
        cause = "was in conflict with the hub's copy. End the conflict first"
    elif last and _is_elsewhere(journal):
        cause = (
            "was restored" if last.content.state == "restored" else "was copied, or moved to another computer"
        )
    else:
        return None
    return (
        f"This journal {cause}. Its last certificate is {issues[0].content.number if issues else 'none'}, "
        "but later numbers may be in use. If another copy still issues, give this one its own "
        "number_pattern. A signer must look up the last number that was sent out, and use: aerostat "
        "confirm number NUMBER"
    )


def mark(journal: Journal, state: Literal["restored", "in conflict"], *, needs_signer: bool = False) -> None:
    """Only a journal that is set up for certificates can have given a number."""
    last = journal.last_of(Numbering)
    new = Numbering(state=state, needs_signer=needs_signer)
    if last and last.content.state == "in conflict":
        return
    if state == "restored" and last:
        new = new.model_copy(update={"needs_signer": needs_signer or last.content.needs_signer})
    if journal.last_of(Profile) and not (last and last.content == new):
        journal.append(new)


def claim(journal: Journal) -> None:
    """Notes where the journal is, if it has not yet, so that a copy of it can tell."""
    if journal.last_of(Profile) and not journal.last_of(Numbering):
        journal.add(Numbering(state="confirmed", place=_place(journal)))


def hear_hub(journal: Journal, *, is_its_journal: bool) -> None:
    """The hub holds this journal up to now, and nothing else. That counts if it has held it all along."""
    last = journal.last_of(Numbering)
    if (
        not last
        or last.content.needs_signer
        or last.content.state == "in conflict"
        or not _is_elsewhere(journal)
    ):
        return
    if is_its_journal:
        journal.append(Numbering(state="confirmed", place=_place(journal)))
    else:
        mark(journal, "restored", needs_signer=True)


def _sequence(journal: JournalReader, pattern: str, year: int) -> str:
    tag = journal.at(1).hash[:5].upper()
    started = journal.last_of(StationEvent)
    sequence = pattern.replace("{year}", str(year)).replace("{journal}", tag)
    return sequence.replace("{station}", started.content.name if started else tag)


def last_counter(journal: JournalReader, sequence: str, before_seq: int | None = None) -> int:
    before_seq = before_seq or journal.last_seq_committed() + 1
    given = [*map(journal.at, journal.found(ISSUE_SEQUENCE, sequence, count=1, before_seq=before_seq))]
    given += [each for each in journal.of_kind(Numbering) if each.seq < before_seq]
    return max((each.content.counter for each in given if each.content.sequence == sequence), default=0)


def next_number(journal: JournalReader, profile: Profile) -> tuple[str, str, int]:
    """The number, its sequence and its counter."""
    started = journal.last_of(StationEvent)
    if profile.numbered_by and profile.numbered_by != (started and started.content.name):
        raise InputError(
            f"Only the station {profile.numbered_by} gives numbers like {profile.number_pattern}. If this is "
            "that one, use aerostat setup first. If not, give it a number_pattern of its own."
        )
    written = _sequence(journal, profile.number_pattern, journal.today().year)
    # The width of the counter may change without the count starting again.
    sequence = _COUNTER.sub("{number}", written)
    counter = 1 + last_counter(journal, sequence)
    number = _COUNTER.sub(lambda match: str(counter).zfill(int(match[1] or 0)), written)
    if journal.found(ISSUE_NUMBER, number):
        raise InputError(f"An earlier pattern has given the number {number}. Choose another number_pattern.")
    return number, sequence, counter


def _parsed(journal: JournalReader, number: str) -> tuple[str, int] | None:
    """Its sequence and its counter, by any pattern that this journal has had."""
    patterns = dict.fromkeys(each.content.number_pattern for each in journal.of_kind(Profile))
    for pattern, year in product(patterns, range(journal.at(1).day.year, journal.today().year + 1)):
        sequence = _COUNTER.sub("{number}", _sequence(journal, pattern, year))
        if match := re.fullmatch("([0-9]{1,9})".join(map(re.escape, sequence.split("{number}"))), number):
            return sequence, int(match[1])
    return None


def confirm(journal: Journal, number: str | None, user: str) -> None:
    """A signer says which number was given last. The count goes on from there."""
    confirmed = Numbering(state="confirmed", place=_place(journal), last_number=number, user=user)
    last = next((each.content.number for each in journal.latest(Issue, 1)), None)
    given = _parsed(journal, number or "")
    if lost := _lost_number(journal):
        least = _parsed(journal, lost)
        if number == last or (given and least and given[0] == least[0] and given < least):
            raise InputError(
                f"The certificate {lost} was issued from this folder. Give that, or a later one."
            )
    if number != last:
        if (
            not given
            or journal.found(ISSUE_NUMBER, number)
            or given[1] < max(last_counter(journal, given[0]), 1)
        ):
            raise InputError(
                f"{number or 'none'} is not this journal's last number ({last or 'none'}), nor a later one "
                "of its "
                "pattern. Give the last that was sent out, or none."
            )
        confirmed = confirmed.model_copy(update={"sequence": given[0], "counter": given[1]})
    journal.append(confirmed)


def begin_at(journal: Journal, profile: Profile) -> None:
    """The count goes on from the laboratory's first number, unless it is past that."""
    if not profile.first_number:
        return
    first = _parsed(journal, profile.first_number)
    if first is None:
        raise InputError(
            f"first_number: {profile.first_number} is not a number of this year like "
            f"{profile.number_pattern}. Correct it."
        )
    sequence, counter = first
    if counter - 1 > last_counter(journal, sequence):
        if told := doubt(journal):
            raise InputError(told)
        journal.append(
            Numbering(state="confirmed", place=_place(journal), sequence=sequence, counter=counter - 1)
        )
