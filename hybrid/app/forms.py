"""A case as a form. Its keys, units, limits and help are read from the case schema."""

import ast
import inspect
import textwrap
import types
import typing
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, Literal, TypedDict

import tomlkit

from hybrid.case import models
from hybrid.case.chemicals import USUAL_NAMES
from hybrid.case.schema import Section, WithUnit
from hybrid.chemistry import database
from hybrid.engines.driver import ENGINES
from hybrid.errors import InputError
from hybrid.jobs.kinds import CASE_KINDS
from hybrid.kinetics.compose import JOINER
from hybrid.models import MODELS

_BOUNDS = {"ge": "at least", "gt": "over", "le": "at most"}
_BLANKS = {"section": {}, "table": {}, "list": [{}], "switch": True}


class Node(TypedDict, total=False):
    """A value, or a section, list or table of further ones."""

    name: str
    type: Literal["text", "value", "switch", "section", "list", "table"]
    help: str
    example: str
    choices: list[str]
    is_required: bool
    value: Any
    blank: Any  # what it starts as when it is added
    children: list["Node"]  # those that the case gives or must give
    addable: list["Node"]


def form(data: Mapping[str, Any], tables: Sequence[str]) -> Node | None:
    """None if the case has no known kind. `tables` are the files that a series may name."""
    kind = CASE_KINDS.get(str(data.get("kind")))
    return _Describer(data, tables).node("", kind.schema, data) if kind else None


def steps_with_a_series(data: Mapping[str, Any]) -> dict[int, dict[str, Any]]:
    """By index, of a case that has not been checked."""
    steps = data["step"] if isinstance(data.get("step"), list) else []
    return {index: step for index, step in enumerate(steps) if isinstance(step, dict) and "series" in step}


class _Describer:
    def __init__(self, data: Mapping[str, Any], tables: Sequence[str]) -> None:
        members = [MODELS["slag"]] if "filter" in data else []
        with suppress(InputError):
            members += models.members(data.get("model"))
        self._parameters = {each.name: each for member in members for each in member.parameters}
        self._has_a_series = bool(steps_with_a_series(data))
        self._choices = {
            "model": list(MODELS),
            "database": list(database.available()),
            "engine": list(ENGINES),
            "series": list(tables),
            "media": [name for member in members if member.media for name in member.media.named],
            "add": [*USUAL_NAMES, *(data["chemicals"] if isinstance(data.get("chemicals"), dict) else ())],
            "parameters": list(self._parameters),
        }

    def node(self, name: str, annotation: Any, value: Any, notes: Sequence[Any] = ()) -> Node:
        kind, notes = _unwrapped(annotation, notes)
        node = Node(name=name, type="value", help=", ".join(_limits(notes)))
        item = (typing.get_args(kind) or (Any,))[-1]
        if _is_a_section(kind) and isinstance(value, dict | None):
            node |= self._section(kind, value)
        elif typing.get_origin(kind) is list and _is_a_section(item) and isinstance(value, list | None):
            node |= {
                "type": "list",
                "children": [self.node(str(n), item, each) for n, each in enumerate(value or (), 1)],
            }
        elif typing.get_origin(kind) is dict and isinstance(value, dict | None):
            node |= {"type": "table", "children": [self._entry(name, *pair, item) for pair in (value or {}).items()]}
            node["addable"] = [self.node("", item, None)]
            node["choices"] = self._choices.get(name, [])
        else:
            node["type"] = "switch" if kind is bool else "text" if kind is str else "value"
            node["choices"] = (
                list(typing.get_args(kind)) if typing.get_origin(kind) is Literal else self._choices.get(name, [])
            )
            node["value"] = value if value is None or kind is bool else _as_typed(name, value)
            node["example"] = next((note.example for note in notes if isinstance(note, WithUnit)), "")
        node["blank"] = _BLANKS.get(node["type"], "")
        return node

    def _section(self, schema: type[Section], given: Mapping[str, Any] | None) -> Node:
        """One that is not given is only offered, so its own keys are not needed yet."""
        children, addable = [], []
        for name, field in schema.model_fields.items() if given is not None else ():
            key = field.alias or name
            child = self.node(key, field.annotation, (given or {}).get(key), field.metadata)
            if field.is_required() and child["type"] == "section" and key not in (given or {}):
                child = self.node(key, field.annotation, {}, field.metadata)
            child["help"] = ". ".join(
                filter(
                    None, [_help(schema).get(name, field.description), child["help"][:1].upper() + child["help"][1:]]
                )
            )
            child["is_required"] = field.is_required()
            if key in (given or {}) or field.is_required():
                children.append(child)
            else:
                addable.append(child)
        known, order = schema.written_keys(), [*(given or ())]
        children += [self.node(key, Any, value) for key, value in (given or {}).items() if key not in known]
        children.sort(key=lambda child: order.index(child["name"]) if child["name"] in order else len(order))
        return {"type": "section", "children": children, "addable": addable}

    def _entry(self, table: str, name: str, value: Any, annotation: Any) -> Node:
        node = self.node(name, annotation, value)
        if "children" not in node:
            node["choices"] = []
        if table == "add" and self._has_a_series:
            node["help"] = "Not used where a column of the series gives this dose. Then change the step's scale"
        if table == "parameters" and name in self._parameters:
            each = self._parameters[name]
            node["help"] = f"{each.meaning}. From {each.bounds[0]:g} to {each.bounds[1]:g} {each.unit}"
            node["example"] = f"{each.value:.4g} {each.unit}"
        return node


def _as_typed(name: str, value: Any) -> str:
    if name == "model" and isinstance(value, list):
        return JOINER.join(map(str, value))
    return (
        value
        if isinstance(value, str)
        else tomlkit.item([value]).as_string().strip().removeprefix("[").removesuffix("]")
    )


def _is_a_section(kind: Any) -> bool:
    return inspect.isclass(kind) and issubclass(kind, Section)


def _unwrapped(annotation: Any, notes: Sequence[Any]) -> tuple[Any, list[Any]]:
    """The type without None, and all that annotates it."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if origin is Annotated:
        inner = [each for note in arguments[1:] for each in getattr(note, "metadata", [note])]
        return _unwrapped(arguments[0], [*notes, *inner])
    if origin in (typing.Union, types.UnionType):
        return _unwrapped(arguments[0], notes)
    return annotation, list(notes)


def _limits(notes: Sequence[Any]) -> Iterator[str]:
    units = [note for note in notes if isinstance(note, WithUnit)]
    yield from (note.limits for note in units if note.limits)
    for note in () if units else notes:
        yield from (f"{words} {getattr(note, bound):g}" for bound, words in _BOUNDS.items() if hasattr(note, bound))


@cache
def _help(schema: type[Section]) -> dict[str, str]:
    """The text under each field. Pydantic could read it too, but would then do so for every run."""
    found = {}
    for each in reversed(schema.__mro__[: schema.__mro__.index(Section)]):
        with suppress(OSError, TypeError):  # a class that has no source of its own
            (definition,) = ast.parse(textwrap.dedent(inspect.getsource(each))).body
            for field, text in pairwise(getattr(definition, "body", ())):
                if isinstance(field, ast.AnnAssign) and isinstance(text, ast.Expr):
                    found[ast.unparse(field.target)] = ast.literal_eval(text.value)
    return found
