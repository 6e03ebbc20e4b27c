"""A case as written, with overrides applied, and errors that point at its lines."""

import copy
import os
import re
import tomllib
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from hybrid.errors import InputError
from hybrid.files import check_size, read_text

if TYPE_CHECKING:
    from hybrid.kinetics.model import Model

MAX_MEGABYTES = 1
MAX_DEPTH = 50  # of tables and lists. A case needs five, and Python cannot copy some hundreds

Key = tuple[str | int, ...]  # lists count from 0 here, and from 1 in front of users
CaseLike = str | os.PathLike[str] | Mapping[str, Any]

_MISSING = object()
# Looked for in the text, since the parser's time and memory grow with the square of a key's length.
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
_DEEP_KEY = re.compile(rf"(?<![\w\\-])(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{MAX_DEPTH}}}")


@dataclass(frozen=True)
class Source:
    name: str
    folder: Path  # where the files that it names are looked for
    data: dict[str, Any]
    text: str = ""
    overridden: tuple[Key, ...] = ()
    models: tuple["Model", ...] = ()  # the user's own, which `data` has by name
    until: float | None = None  # s after which a study needs nothing more of a filter
    checkpoints: tuple[float, ...] = ()  # s at which a study needs the result, whatever rows the case asks for

    @classmethod
    def read(cls, case: CaseLike) -> "Source":
        if isinstance(case, Mapping):
            models: list[Model] = []
            return cls("case", Path(), _plain(case, "case", (), models), models=tuple(models))
        if not isinstance(case, str | os.PathLike):
            raise InputError(f"A case is a path or a dict, not {type(case).__name__}.")
        path = Path(case)
        return cls.parse(read_text(path, MAX_MEGABYTES), path)

    @classmethod
    def parse(cls, text: str, path: Path, name: str | None = None) -> "Source":
        """Of the text of a file, which messages call by `name` or else by its path."""
        folder, path = path.parent, Path(name or path)
        text = text.replace("\u00a0", " ")  # as pasted from a web page
        check_size(text, path, MAX_MEGABYTES)
        if not text.strip():
            raise InputError(f"{path} is empty.")
        if deep := _DEEP_KEY.search(text):
            line = text.count("\n", 0, deep.start()) + 1
            raise _too_deep(f"{path}, line {line}", key_parts(deep[0]))
        try:
            data = tomllib.loads(text)
        except tomllib.TOMLDecodeError as error:
            raise _syntax_error(path, text, str(error)) from None
        except (RecursionError, ValueError):
            raise InputError(f"{path}: not a case file: a value is too long or nested too deeply.") from None
        return cls(str(path), folder, _plain(data, str(path), (), []), text)

    def with_overrides(self, overrides: Mapping[str, Any] | None) -> "Source":
        data, keys, models = copy.deepcopy(self.data), list(self.overridden), list(self.models)
        for dotted, value in (overrides or {}).items():
            keys.append(_assign(data, dotted, _plain(value, self.name, tuple(key_parts(dotted)), models)))
        return replace(self, data=data, overridden=tuple(keys), models=tuple(models))

    def with_models(self, models: Iterable["Model"]) -> "Source":
        return replace(self, models=(*models, *self.models))

    def get(self, dotted: str) -> Any:
        """The value at a dotted key, or None."""
        value = _find(self.data, tuple(int(part) - 1 if part.isdecimal() else part for part in key_parts(dotted)))
        return None if value is _MISSING else value

    def dotted_keys(self) -> list[str]:
        """Of every single value within a section."""

        def within(node: Any, above: str) -> Iterator[str]:
            if isinstance(node, dict | list):
                for part, item in node.items() if isinstance(node, dict) else enumerate(node, start=1):
                    yield from within(item, f"{above}{part}.")
            elif above.count(".") > 1:
                yield above[:-1]

        return list(within(self.data, ""))

    def error(self, key: Key, message: str) -> InputError:
        parts = [str(part + 1) if isinstance(part, int) else part for part in key]
        error = InputError(f"{self._place(key, '.'.join(parts))}: {message}")
        error.blamed = parts
        return error

    def _place(self, key: Key, dotted: str) -> str:
        line = self._line(key)
        if any(key[: len(other)] == other or (line is None and other[: len(key)] == key) for other in self.overridden):
            return f"{self.name}: {dotted} (as overridden)"
        line = next(filter(None, (self._line(key[:depth]) for depth in range(len(key), 0, -1))), None)
        place = f"{self.name}, line {line}" if line else self.name
        return f"{place}: {dotted}" if key else place

    @contextmanager
    def blaming(self, *key: str | int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self.error(key, str(error)) from None

    def _line(self, key: Key) -> int | None:
        """The TOML parser keeps no positions, so this finds the shortest head of the file that holds the key."""
        lines = self.text.split("\n")

        def defined_by(count: int) -> bool:
            for end in range(count, min(count + 200, len(lines) + 1)):
                with suppress(tomllib.TOMLDecodeError):
                    return _find(tomllib.loads("\n".join(lines[:end])), key) is not _MISSING
            return True

        line = bisect_left(range(len(lines) + 1), True, key=defined_by)
        return line if line <= len(lines) else None


def parse_assignment(text: str) -> tuple[str, Any]:
    """`KEY=VALUE` from the command line. The value is TOML if it can be, else text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"'{text}' is not of the form KEY=VALUE, such as \"filter.length=2 m\".")
    if _DEEP_KEY.search(value):
        raise _too_deep("--set", key_parts(key.strip()))
    if key.strip() != "title" and "\n" not in value:
        with suppress(ValueError, RecursionError):
            return key.strip(), tomllib.loads(f"value = {value}")["value"]
    return key.strip(), value.strip()


def key_parts(dotted: str) -> list[str]:
    """All that follows `add` is one formula, even a hydrate written with a dot."""
    return [part.strip('"') for part in re.findall(r'"[^"]*"|(?<=\.add\.).+|[^.]+', str(dotted))]


def _assign(data: dict[str, Any], dotted: str, value: Any) -> Key:
    """None removes the key."""
    trail: list[Any] = [data]
    key: list[Any] = []
    parts = key_parts(dotted) or [""]
    for depth, part in enumerate(parts):
        above = ".".join(parts[:depth])
        if isinstance(trail[-1], list):
            if not part.isdecimal() or not 1 <= int(part) <= len(trail[-1]):
                raise InputError(
                    f"Cannot set {dotted}: '{above}' must be followed by a number from 1 to {len(trail[-1])}."
                )
        elif isinstance(trail[-1], dict):
            trail[-1].setdefault(part, {})
        else:
            raise InputError(f"Cannot set {dotted}: '{above}' is a single value, not a table.")
        key.append(int(part) - 1 if isinstance(trail[-1], list) else part)
        trail.append(trail[-1][key[-1]])
    if value is None:
        del trail[-2][key[-1]]
    else:
        trail[-2][key[-1]] = value
    return tuple(key)


def _find(node: Any, key: Key) -> Any:
    for part in key:
        try:
            node = cast(Any, node)[part] if isinstance(node, dict | list) else _MISSING
        except (KeyError, IndexError, TypeError):
            return _MISSING
    return node


def _plain(value: Any, place: str, above: tuple[str, ...], models: list["Model"]) -> Any:
    """A copy made only of what TOML can hold, whatever NumPy types, paths or models a program passed.

    A model leaves its name, and joins `models`.
    """
    if len(above) > MAX_DEPTH:
        raise _too_deep(place, above)
    if isinstance(value, Mapping):
        return {
            str(key): _plain(item, place, (*above, str(key)), models) for key, item in value.items() if item is not None
        }
    if isinstance(value, list | tuple):
        return [_plain(item, place, (*above, str(n)), models) for n, item in enumerate(value, start=1)]
    if hasattr(value, "processes"):
        models.append(value)
        return value.name
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _too_deep(place: str, key: Sequence[str]) -> InputError:
    return InputError(f"{place}: the key that starts '{'.'.join(key[:4])}' is more than {MAX_DEPTH} levels deep.")


def _syntax_error(path: Path, text: str, message: str) -> InputError:
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", message)
    lines = text.rstrip("\n").split("\n")
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    line, cause = lines[number - 1].strip()[:120], message[: place.start()] if place else message
    if re.search("[“”„‘’]", line):
        cause = 'use straight quotes ("), not curly ones'
    elif re.search(r"=\s*-?\d+,\d+\s*(#|$)", line):
        cause = "a number outside quotes needs a decimal point, not a comma"
    elif re.search(r"=\s*-?[\d.]+(e-?\d+)?\s*(?!e-?\d)[A-Za-z°%]|=\s*[A-Za-z]", line) and '"' not in line:
        cause = 'text, and any value with a unit, goes in quotes, as in length = "1.5 m"'
    elif "\\" in line:
        cause = "write paths with forward slashes"
    elif cause.startswith("Cannot overwrite"):
        cause = "this key is given twice"
    return InputError(f"{path}, line {number}: {cause}: {line}")
