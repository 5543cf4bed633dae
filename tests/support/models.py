"""The fields of a model or a dataclass, with the docstrings that stand below them in the source."""

import ast
import dataclasses
import inspect
import itertools
import json
import textwrap
import typing
from functools import cache

from pydantic import BaseModel


def is_model(kind):
    return inspect.isclass(kind) and (issubclass(kind, BaseModel) or dataclasses.is_dataclass(kind))


def one_line(text):
    return " ".join((text or "").split())


@cache
def _definition(kind):
    try:
        return ast.parse(textwrap.dedent(inspect.getsource(kind))).body[0]
    except (OSError, TypeError):
        return ast.parse("class Generic: ...").body[0]


def purpose(kind):
    return one_line(ast.get_docstring(_definition(kind)))


def _notes(kind):
    return {
        field.target.id: one_line(below.value.value)
        for parent in reversed(kind.__mro__)
        if parent.__module__.startswith("aerostat")
        for field, below in itertools.pairwise(_definition(parent).body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def _parts(annotation):
    yield annotation
    if typing.get_origin(annotation) is not typing.Literal:
        for each in typing.get_args(annotation):
            yield from _parts(each)


class Key(typing.NamedTuple):
    name: str
    annotation: object
    default: object
    note: str

    @property
    def models(self):
        return [each for each in _parts(self.annotation) if is_model(each)]

    @property
    def choices(self):
        literals = (each for each in _parts(self.annotation) if typing.get_origin(each) is typing.Literal)
        return [json.dumps(value) for each in literals for value in typing.get_args(each)]


def keys_of(kind):
    """A key that is required has `dataclasses.MISSING` as its default."""
    notes = _notes(kind)
    if issubclass(kind, BaseModel):
        kind.model_rebuild()
        found = {
            name: (each.annotation, dataclasses.MISSING if each.is_required() else each.default)
            for name, each in kind.model_fields.items()
        }
    else:
        hints = typing.get_type_hints(kind)
        found = {each.name: (hints[each.name], each.default) for each in dataclasses.fields(kind)}
    return [Key(name, *each, notes.get(name, "")) for name, each in found.items() if name[0] != "_"]
