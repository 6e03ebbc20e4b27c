"""Where in a bed the rows of a table of measurements were taken."""

import re

import numpy as np

from hybrid.errors import InputError
from hybrid.reading import units
from hybrid.reading.tables.options import option
from hybrid.reading.tables.records import NOT_USED
from hybrid.reading.tables.table import Table
from hybrid.studies.subjects.subject import POSITION


def positions(table: Table, length: float) -> np.ndarray:
    """Of each row, from 0 to 1 along all the beds."""
    column, unit = table.columns[POSITION], table.units[POSITION]
    if "time" not in table.columns:
        raise InputError(f"{table.path}: readings at ports need a column of times or dates.")
    if unit and unit != "%" and not units.is_unit_of(unit, "m"):
        raise InputError(f"{table.path}: '{column.heading}' must be a share from 0 to 1, or a length from the inlet.")
    scale = {"": 1.0, "%": 0.01}.get(unit) or units.convert(1.0, unit, "m") / length
    shares = np.round(column.values * scale, 9)
    for row in np.flatnonzero((shares < 0) | (shares > 1.005))[:1].tolist():
        remedy = "" if unit else f" For a length, name the column '{POSITION} (cm)'."
        raise table.error(
            row, f"{column.values[row]:g} {unit}".strip() + f" is outside the bed of {length:g} m.{remedy}"
        )
    return np.asarray(np.minimum(shares, 1.0))


def refuse_unread(table: Table) -> None:
    """Readings from several ports would otherwise all be taken for the effluent."""
    for column in table.columns_read:
        if column["read_as"] == NOT_USED and re.match(
            r"(?i)(sampl\w+ )?(port|depth|distance|height|pos)", column["heading"]
        ):
            name = column["heading"]
            raise InputError(
                f"{table.path}: is '{name}' the place in the bed, from its inlet? Then add {option(name, POSITION)}. If "
                f"every reading is of the effluent, add {option(name, '')}"
            )


def within_the_bed(table: Table, shares: np.ndarray, days: dict[int, float]) -> dict[int, float]:
    for row in (row for row in days if np.isnan(shares[row])):
        raise table.error(
            row, "has a measurement, but no number for its position. That of the outlet is 1, or the length."
        )
    kept = {row: day for row, day in days.items() if shares[row] > 0}
    if not kept:
        raise InputError(f"{table.path}: every measurement is at position 0, which is the influent.")
    if len(kept) < len(days):
        table.note(f"left out {len(days) - len(kept):,} rows at position 0. Give the influent as the step's series.")
    return kept
