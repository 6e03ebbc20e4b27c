"""Finds and sets the numbers of an input that its comments name as keys: `temp 15  #@ temperature`."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hybrid.errors import InputError, suggest

_SKIP = "_"
_NAMES = re.compile(r"#@((?:[ \t]+[A-Za-z_]\w*|(?<=@)[A-Za-z_]\w*)+)[ \t]*(?:#.*)?$")
_NUMBER = re.compile(
    r"""
      "[^"]*" | \b[A-Z][a-z_]*\([+-]?\d\)           # text, and a valence as in C(4)
    | [A-Za-z_][\w$.]* (?:\)\d*[\w.]*)* (?:[+-]\d(?![\w.]))?    # a name or a formula, with its charge
    | (?P<number> (?:(?<![\w).])[+-])? (?:\d+\.?\d*|\.\d+) (?:[eE][+-]?\d+)? ) (?![\w.])
    | \d[\w.]*                                      # a coefficient joined to its formula
    """,
    re.VERBOSE,
)


@dataclass
class Keys:
    """Gathers the keys of each file that it is shown, and writes new values in their places."""

    wanted: Mapping[str, Any] = field(default_factory=dict)
    found: dict[str, list[float]] = field(default_factory=dict)  # a name may stand in several places
    files: dict[Path, str] = field(default_factory=dict)  # those with keys, as they are run
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, value in self.wanted.items():
            if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
                raise InputError(f"{name} must be a plain number, in the unit that the input has there, not {value!r}.")

    def apply(self, text: str, path: Path) -> str:
        if "#@" not in text:
            return text
        before = sum(map(len, self.found.values()))
        lines = [self._line(line, f"{path}, line {n}") for n, line in enumerate(text.split("\n"), start=1)]
        if sum(map(len, self.found.values())) > before:
            self.files[path] = "\n".join(lines)
        return "\n".join(lines)

    def value(self, name: str, path: Path) -> float:
        """As the input has it, or as it was set."""
        if name not in self.found:
            how = "To make one, name a number in a comment on its line, as in: temp 15  #@ temperature"
            hint = suggest(name, self.found) if self.found else how
            raise InputError(" ".join([f"{path} has no key '{name}'. {hint}", *self.notes]))
        if len(set(self.found[name])) > 1:
            values = " and ".join(f"{value:g}" for value in dict.fromkeys(self.found[name]))
            raise InputError(f"{path}: the key '{name}' names different numbers, {values}. Give each its own name.")
        return float(self.wanted.get(name, self.found[name][0]))

    def _line(self, line: str, place: str) -> str:
        code, comment = line.partition("#")[0], _NAMES.search(line)
        if not comment or not code.strip():
            return line
        names, numbers = comment[1].split(), [match for match in _NUMBER.finditer(code) if match["number"]]
        if len(names) > len(numbers):
            self.notes.append(f"{place}: the comment names {len(names)} numbers, but the line has {len(numbers)}.")
            return line
        named = [(name, number) for name, number in zip(names, numbers, strict=False) if name != _SKIP]
        for name, number in named:
            self.found.setdefault(name, []).append(float(number[0]))
        for name, number in reversed(named):
            if name in self.wanted:
                line = f"{line[: number.start()]}{self.wanted[name]!r}{line[number.end() :]}"
        return line
