"""Turns a sample of a lab sheet into the `[water]` of a case. Only what was measured is taken."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hybrid.app import editing
from hybrid.case.source import Source
from hybrid.chemistry.solutes import ALKALINITY_COLUMN, GRAMS_PER_MOLE, SOLUTES, SUMS
from hybrid.constants import MG_PER_G
from hybrid.errors import InputError
from hybrid.reading.tables import table as tables
from hybrid.reading.tables.options import Options
from hybrid.reading.tables.request import Request

_CARBON = {"alkalinity", "TIC"}


@dataclass(frozen=True)
class Sheet:
    name: str
    version: int  # of that upload
    options: Options


def as_the_water(case: Source, path: Path, options: Options, row: Mapping[Any, Any]) -> tuple[str, str]:
    """The case's new text, and a note on what changed. `row` is the sample's in the result of `hybrid water`."""
    if "problem" in row:
        raise InputError(f"That sample cannot be used: {row['problem']}")
    given = case.data["water"] if isinstance(case.data.get("water"), dict) else {}
    sums = [key for key in SUMS if key in given]  # which other models refuse
    table = tables.read(
        path, Request("analyses", ("sample", "temperature", "pH", "alkalinity", *SOLUTES, *sums), []), options
    )
    index = table.lines.index(row["line"])
    if index in table.problems:
        raise InputError(f"That sample cannot be used: {table.problems[index]}")
    measured = {key: column for key, column in table.columns.items() if not math.isnan(column.values[index])}

    values: dict[str, Any] = {"pH": round(float(row["pH"]), 3)}
    if "temperature" in measured:
        values["temperature"] = f"{row['temperature_C']:.6g} degC"
    if _CARBON & measured.keys():
        values |= {"alkalinity": f"{row[ALKALINITY_COLUMN]:.6g} mg/L as CaCO3", "TIC": None}
    for key, solute in SOLUTES.items():
        if key in measured and key != "TIC" and solute.column in row:
            values[key] = f"{row[solute.column]:.6g} mg/L"
    for key in (key for key in sums if key in measured):
        moles = measured[key].concentrations[index]
        values[key] = f"{moles * GRAMS_PER_MOLE[SUMS[key]] * MG_PER_G:.6g} mg/L"

    text = case.text
    for key, value in values.items():
        text = editing.changed(text, ["water", key], value)
    note = f"Taken from the sample: {', '.join(key for key, value in values.items() if value is not None)}."
    if kept := [key for key in given if key not in values]:
        note += f" Not in the sample, and kept as it was: {', '.join(kept)}."
    in_the_sheet = {options.columns.get(name, guess).split(" ")[0] for name, guess in tables.titles(path, options)}
    if unused := [key for key in SUMS if key in in_the_sheet and key not in sums]:
        note += f" Not taken, since this water has no such key: {', '.join(unused)}."
    return text, note
