"""Changes a key in the text of a case, keeping its comments and its order."""

import re
from collections.abc import Sequence
from typing import Any

import tomlkit

from hybrid.case.source import parse_assignment
from hybrid.errors import InputError


def changed(text: str, path: Sequence[str], value: Any) -> str:
    """With the value at a path whose lists count from 1. None removes it, and one past a list's end is added."""
    document: Any = tomlkit.parse(text)
    node, (*above, last) = document, path
    try:
        for depth, part in enumerate(above):
            if not isinstance(node, list) and part not in node:
                node[part] = tomlkit.inline_table() if depth else tomlkit.table()
            node = node[int(part) - 1] if isinstance(node, list) else node[part]
        if isinstance(value, dict) and above and not isinstance(node, list):
            value, given = tomlkit.inline_table(), value
            value.update(given)
        if isinstance(node, list):
            _change_entry(node, int(last) - 1, value)
        elif value is None:
            node.pop(last, None)
        else:
            node[last] = value
    except (IndexError, TypeError, ValueError, AttributeError):
        raise InputError(f"Cannot set {'.'.join(path)} in this case. Change it as TOML.") from None
    return tomlkit.dumps(document)


def _change_entry(entries: list[Any], index: int, value: Any) -> None:
    if value is None:
        del entries[index]
    elif index == len(entries):
        entries.append(value)
    else:
        entries[index] = value


def as_typed(text: str) -> Any:
    """As after --set, where a number can have a decimal comma unless that could part thousands."""
    if re.fullmatch(r"-?\d+,\d+", text) and not re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", text):
        return float(text.replace(",", "."))
    return parse_assignment(f"value={text}")[1]
