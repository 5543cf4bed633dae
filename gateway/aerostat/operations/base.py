"""The three kinds of request, and the base of their answers."""

from __future__ import annotations

import json
from pkgutil import resolve_name
from typing import Annotated, Any, ClassVar, Generic, TypeVar

from pydantic import ConfigDict, Field, ValidationError

from aerostat.errors import InputError
from aerostat.model import Json, Model
from aerostat.settings import Settings, complaint_about

Number = Annotated[int, Field(ge=1, lt=2**63)]
Reason = Annotated[str, Field(max_length=1000)]
User = str | None
"""The Unix user who asks, as the kernel names them."""
# A record must fit into one message to the hub.
_LARGEST_BYTES = 6_000_000


class Part(Model):
    """A part of an answer. A later station may send more keys."""

    model_config = ConfigDict(extra="ignore")
    stores_defaults = True


class Answer(Part):
    warnings: list[str] = []

    def to_json(self) -> Json:
        """A `wording` spares the client the numerics. It is not part of what scripts read."""
        return self.model_dump(mode="json", exclude={"wording"})


class Done(Answer):
    outcome: str


A = TypeVar("A", bound=Answer)
REQUESTS: dict[str, type[Request[Any]]] = {}


class Request(Settings, Generic[A]):
    op: ClassVar[str]
    """Its name on the control socket."""
    handled_by: ClassVar[str]
    """A module of `aerostat`, and a name in it. That is imported only when it is needed."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "op" in vars(cls):
            REQUESTS[cls.op] = cls

    def __init__(self, /, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            raise complaint_about(type(self), error) from None

    @classmethod
    def handler(cls) -> Any:
        return resolve_name(f"aerostat.{cls.handled_by}")

    @classmethod
    def answer_type(cls) -> type[A]:
        parents: Any = cls.__mro__
        metadata = (parent.__pydantic_generic_metadata__ for parent in parents)
        found: type[A] = next(each["args"][0] for each in metadata if each["args"])
        return found

    def encoded(self) -> bytes:
        try:
            text = json.dumps({"op": self.op, **self.to_json()}, allow_nan=False)
        except ValueError:
            raise InputError(
                "A number is infinite or not a number, and cannot go on record. Correct it."
            ) from None
        if len(text) > _LARGEST_BYTES:
            raise InputError(
                f"That is over {_LARGEST_BYTES // 10**6} MB, too much for one record. Do it in parts."
            )
        return text.encode() + b"\n"


class Question(Request[A], Generic[A]):
    """It only reads. Its handler takes it and a journal, which may be the hub's copy."""

    def answer_from(self, journal: object) -> A:
        answer: A = self.handler()(self, journal)
        return answer


class Change(Request[A], Generic[A]):
    """It writes to the journal, with or without a daemon. See `laboratory.changes` for its handler."""

    may_undermine: ClassVar[bool] = False
    """It may show that a result or a certificate is wrong, and then says which."""
    may_start_journal: ClassVar[bool] = False


class Command(Request[A], Generic[A]):
    """It needs a daemon. Its handler is a coroutine that takes it, the station and the user."""

    waits_for_a_person: ClassVar[bool] = False


LISTED = 100
"""How many of the newest a list shows, unless all are asked for."""


def left_off(things: str, is_so: bool) -> list[str]:
    return [f"Earlier {things} are left out. For all, use --all."] if is_so else []
