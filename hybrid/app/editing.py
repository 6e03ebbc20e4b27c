"""Changes to the text of a case, which keep its comments and its order."""

from collections.abc import Mapping, Sequence
from typing import Any

import tomlkit

from hybrid.case.source import parse_assignment
from hybrid.chemistry.solutes import ALKALINITY_COLUMN, SOLUTES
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
    """As after --set."""
    return parse_assignment(f"value={text}")[1]


def with_sample(text: str, row: Mapping[Any, Any]) -> str:
    """With what a row of `hybrid water` holds in `[water]`. That has one TIC, which follows from the alkalinity."""
    values = {"pH": round(float(row["pH"]), 3), "TIC": None}
    units = {"temperature": ("temperature_C", "degC"), "alkalinity": (ALKALINITY_COLUMN, "mg/L as CaCO3")}
    units |= {key: (solute.column, "mg/L") for key, solute in SOLUTES.items() if key != "TIC"}
    written: dict[str, Any] = {
        key: f"{row[column]:.6g} {unit}" for key, (column, unit) in units.items() if column in row
    }
    for key, value in {**(values if "alkalinity" in written else {"pH": values["pH"]}), **written}.items():
        text = changed(text, ["water", key], value)
    return text
