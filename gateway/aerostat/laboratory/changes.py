"""Carrying out a change to the laboratory's records: by the daemon if it runs, and else by whoever asks.

A change's handler is a function of the request, the journal and the user. If a part of the work takes long,
it is a class: that is made from the request and a reader, and then `perform` writes. The daemon makes it on
another thread, and again if the records have changed meanwhile.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from aerostat.errors import InputError
from aerostat.journal.kinds.certificates import Issue
from aerostat.journal.kinds.comparators import Classes, own_classes
from aerostat.journal.kinds.station import DateConfirmed
from aerostat.journal.store import FILE_NAME, JournalReader
from aerostat.journal.writer import Journal
from aerostat.laboratory import numbering
from aerostat.laboratory.consequences import warnings_after
from aerostat.operations.base import A, Answer, Change, Question, User
from aerostat.operations.certificates import ConfirmNumber, IssueDraft
from aerostat.operations.inventory import ImportItems, LoadClasses
from aerostat.operations.sockets import name_of_user
from aerostat.operations.station import ConfirmDate, DateIsConfirmed
from aerostat.settings import validated
from aerostat.tables.reading import note


def prepare(request: Change[A], reader: JournalReader) -> Callable[[Journal, User], A]:
    handler = request.handler()
    return handler(request, reader).perform if isinstance(handler, type) else partial(handler, request)


def conclude(request: Change[A], journal: JournalReader, done: A, since: int) -> A:
    """The answer, once the records after `since` are on the disk."""
    if isinstance(request, IssueDraft):
        numbering.note_last(journal, journal.latest(Issue, 1)[0].content.number)
    elif isinstance(request, ConfirmNumber):
        numbering.note_last(journal, request.number)
    if not request.may_undermine:
        return done
    return done.model_copy(update={"warnings": [*done.warnings, *warnings_after(journal, since)]})


def carry_out(request: Change[A], journal: Journal, user: User) -> A:
    since = journal.last_seq
    with journal.transaction():
        done = prepare(request, journal)(journal, user)
    return conclude(request, journal, done, since)


def without_daemon(request: Question[A] | Change[A], folder: Path) -> A:
    if isinstance(request, Question) or not request.may_start_journal:
        # For a change, this keeps a mistyped folder from getting a journal.
        with JournalReader(folder) as reader, reader.snapshot():
            if isinstance(request, Question):
                return request.answer_from(reader)
    elif not isinstance(request, ImportItems) and not (folder / FILE_NAME).exists():
        note(f"This starts a new journal in {folder}. For another folder, use --data.")
    with Journal(folder) as journal:
        return carry_out(request, journal, name_of_user(os.getuid()))


def confirm_date(request: ConfirmDate, journal: Journal, user: User) -> DateIsConfirmed:
    if request.date != journal.today():
        raise InputError(
            f"This computer's date is {journal.today()}, and not {request.date}. Set its clock first, for "
            "example with: sudo date -s 'YYYY-MM-DD HH:MM'"
        )
    journal.append(DateConfirmed(user=user))
    return DateIsConfirmed(date=request.date)


def load_classes(request: LoadClasses, journal: Journal, user: User) -> Answer:
    loaded = validated(Classes, {"classes": request.classes, "user": user})
    if loaded.classes != own_classes(journal):
        journal.append(loaded)
    return Answer()
