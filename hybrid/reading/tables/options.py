"""What a user says about a table, and the one message that asks for what is still unclear."""

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from hybrid.errors import InputError


@dataclass(frozen=True)
class Options:
    columns: Mapping[str, str] = field(default_factory=dict)  # heading: meaning; an empty one leaves the column out
    unit: str | None = None  # of concentrations that have none
    sheet: str | None = None
    is_shared: bool = False  # by several tables, of which each may lack some of the headings

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping) or not all(
            isinstance(text, str) for pair in self.columns.items() for text in pair
        ):
            raise InputError('columns must map each heading to its meaning, as in {"Q1": "flow (m3/h)"}.')
        if not all(isinstance(text, str | None) for text in (self.unit, self.sheet)):
            raise InputError('unit and sheet must be text, such as "mg/L" and "Influent".')

    def __bool__(self) -> bool:
        return bool(self.columns or self.unit or self.sheet)

    def meaning(self, names: Sequence[str]) -> str | None:
        """For a column that goes by these names, the most exact first. Case counts only where it tells them apart."""
        for name in names:
            if name in self.columns:
                return self.columns[name]
        loose = {loosely(heading): meaning for heading, meaning in self.columns.items()}
        return next((loose[loosely(name)] for name in names if loosely(name) in loose), None)

    def as_keys(self) -> dict[str, object]:
        """As a case holds them."""
        keys = {"columns": dict(self.columns), "unit": self.unit, "sheet": self.sheet}
        return {name: value for name, value in keys.items() if value}

    def as_flags(self) -> str:
        flags = [f"--column {_quoted(f'{heading}={meaning}')}" for heading, meaning in self.columns.items()]
        if self.unit:
            flags.append(f"--unit {_quoted(self.unit)}")
        if self.sheet:
            flags.append(f"--sheet {_quoted(self.sheet)}")
        return " ".join(flags)

    def as_toml(self) -> list[str]:
        def text(value: str) -> str:
            return json.dumps(value, ensure_ascii=False)

        lines = [f"{name} = {text(value)}" for name, value in (("unit", self.unit), ("sheet", self.sheet)) if value]
        if self.columns:
            pairs = ", ".join(f"{text(heading)} = {text(meaning)}" for heading, meaning in self.columns.items())
            lines.insert(0, f"columns = {{ {pairs} }}")
        return lines


NO_OPTIONS = Options()


def loosely(heading: str) -> str:
    return " ".join(heading.split()).casefold()


def parse_column(text: str) -> tuple[str, str]:
    heading, equals, meaning = text.rpartition("=")
    if not equals or not heading.strip():
        raise InputError(f"--column takes HEADING=MEANING, such as \"Q1=flow (m3/h)\", not '{text}'.")
    return heading.strip(), meaning.strip()


def option(heading: str, meaning: str) -> str:
    """For a warning."""
    return Options({heading: meaning}).as_flags()


def _quoted(text: str) -> str:
    """Double quotes serve every shell, unless they would let one expand something."""
    if re.fullmatch(r"[\w/.-]+", text):
        return text
    return shlex.quote(text) if re.search(r'["$`!\\]', text) else f'"{text}"'


class Questions:
    """Every problem of one file, and the options that would settle them."""

    def __init__(self, path: Path, given: Options, beside: str) -> None:
        """`beside` is the key of a case that names the file, if any."""
        self._path, self._given, self._beside = path, given, beside
        self._problems: list[str] = []
        self._columns: dict[str, str] = {}
        self._unit: str | None = None

    def __bool__(self) -> bool:
        return bool(self._problems)

    def ask(self, problem: str, columns: Mapping[str, str] | None = None, unit: str | None = None) -> None:
        self._problems.append(problem)
        self._columns |= columns or {}
        self._unit = self._unit or unit

    def error(self, notes: Sequence[str] = ()) -> InputError:
        """`notes` say how the file was read, where that may be the cause."""
        if len(self._problems) == 1:
            separator = ", " if re.match(r"(line|column) \d", self._problems[0]) else ": "
            lines = [f"{self._path}{separator}{self._problems[0]}"]
        else:
            lines = [f"{self._path} has {len(self._problems)} problems:", *(f"  - {p}" for p in self._problems)]
        lines += [f"Note: hybrid {note}" for note in notes]
        if self._columns or self._unit:
            lines += ["Check these options against your file, correct them, and add them:"]
            lines += [f"  {Options(self._columns, self._unit).as_flags()}"]
            if self._beside:
                given = self._given
                whole = Options({**given.columns, **self._columns}, self._unit or given.unit, given.sheet)
                lines += [f"Or in the case, beside {self._beside} (the only way where --data names another table):"]
                lines += [f"  {line}" for line in whole.as_toml()]
        return InputError("\n".join(lines))
