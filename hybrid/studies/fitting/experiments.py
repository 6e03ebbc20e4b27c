"""A case with a table of measurements, and the differences between the two."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.interpolate import PchipInterpolator

from hybrid.case.schedule import doubts_about_metals
from hybrid.case.source import Source, key_parts
from hybrid.chemistry.solutes import ALKALINITY_COLUMN, MG_CACO3_PER_EQUIVALENT, SOLUTES
from hybrid.constants import DAY
from hybrid.errors import InputError
from hybrid.jobs import runner
from hybrid.reading.tables import table as tables
from hybrid.reading.tables.numbers import as_written
from hybrid.reading.tables.options import Options
from hybrid.reading.tables.request import Need, Request
from hybrid.studies.measurements import Remarks, seconds_into_run

MAX_RUNS = 1000  # different conditions in one table
_FLOOR = 1e-6  # mg/L, to keep logarithms finite
_DESCRIBES_A_TABLE = re.compile(r"^step\.\d+\.(columns\.|(series|unit|sheet)$)")
_MEASURED = {
    "pH": ("pH", 1.0),
    "alkalinity": (ALKALINITY_COLUMN, MG_CACO3_PER_EQUIVALENT),
    **{key: (solute.column, solute.mg_per_mole) for key, solute in SOLUTES.items()},
}


@dataclass(frozen=True)
class Experiment:
    name: str
    source: Source
    points: pd.DataFrame  # line, time_d (missing for the end of the run), quantity, measured, below_detection

    def simulate(self, overrides: Mapping[str, Any]) -> np.ndarray:
        series = runner.run(self.source.with_overrides(overrides), audited=False).tables["series"]
        days = series["time_d"].to_numpy()
        times = self.points["time_d"].fillna(days[-1]).to_numpy()
        if times.max() > days[-1] * (1 + 1e-9):
            raise InputError(
                f"{self.name} has a measurement at {times.max():.4g} d, after the case ends at {days[-1]:.4g} d."
            )
        simulated = np.empty(len(times))
        for quantity, rows in self.points.groupby("quantity").indices.items():
            if quantity not in series:
                raise InputError(f"{self.name} has measurements of {quantity!s}, which the case does not hold.")
            with np.errstate(over="ignore"):  # in the slopes of a column that is all but zero
                simulated[rows] = PchipInterpolator(days, series[quantity])(np.minimum(times[rows], days[-1]))
        return simulated


def read(source: Source, path: Path, options: Options, remarks: Remarks, beside: str = "") -> list[Experiment]:
    """A column named after a key of the case, or after its last part if that is unique, sets that key for its row."""
    keys = [key for key in source.dotted_keys() if not _DESCRIBES_A_TABLE.search(key)]
    endings = [key_parts(key)[-1] for key in keys]
    names = {key: key for key in keys}
    names |= {
        end: key for end, key in zip(endings, keys, strict=True) if endings.count(end) == 1 and end not in _MEASURED
    }
    need = Need(_MEASURED, "must hold measurements, such as pH or P (mg/L).", "PO4-P (mg/L)")
    request = Request("measurements", ("time", *_MEASURED), [need], dict.fromkeys(names, as_written), beside=beside)
    table = tables.read(path, request, options)
    groups = _by_conditions(table, names)
    if not groups or len(groups) > MAX_RUNS:
        raise InputError(
            f"{path} must hold measurements, such as pH or P (mg/L), under at most {MAX_RUNS} sets of conditions."
        )
    experiments = []
    for written, rows in groups.items():
        case = source.with_overrides(dict(written))
        seconds = seconds_into_run(table, case, rows) if "time" in table.columns else dict.fromkeys(rows, np.nan)
        experiments.append(Experiment(str(path), case, _points(table, seconds)))
    chemicals = [key_parts(key)[-1] for key in keys if ".add." in key]
    table.notes += doubts_about_metals(table, chemicals, "that was measured")
    remarks.add(table)
    return experiments


def _by_conditions(table: tables.Table, names: Mapping[str, str]) -> dict[tuple[Any, ...], list[int]]:
    """The rows with a measurement, by the keys that they set and their values."""
    conditions = [name for name in table.columns if name in names]
    needed = [table.columns[name].values for name in (*conditions, "time") if name in table.columns]
    is_measured = np.isfinite([column.values for key, column in table.columns.items() if key in _MEASURED]).any(axis=0)
    groups: dict[tuple[Any, ...], list[int]] = {}
    for row in np.flatnonzero(is_measured).tolist():
        if any(np.isnan(values[row]) for values in needed):
            raise table.error(row, "has a measurement, but its time or one of its conditions is empty.")
        settings = {name: float(table.columns[name].values[row]) for name in conditions}
        written = tuple((names[n], f"{x!r} {table.units[n]}" if table.units[n] else x) for n, x in settings.items())
        groups.setdefault(written, []).append(row)
    return groups


def _points(table: tables.Table, seconds: Mapping[int, float]) -> pd.DataFrame:
    points = []
    for key in (key for key in table.columns if key in _MEASURED):
        (quantity, scale), column = _MEASURED[key], table.columns[key]
        lowest = np.min(column.values, where=column.values > 0, initial=np.inf)
        for row in (row for row in seconds if np.isfinite(column.values[row])):
            value = column.values[row] or (lowest if column.below[row] and lowest < np.inf else 0.0)  # n.d.
            point = {"line": table.lines[row], "time_d": seconds[row] / DAY, "quantity": quantity}
            points.append(point | {"measured": value * scale, "below_detection": bool(column.below[row])})
    return pd.DataFrame(points)


def residuals(points: pd.DataFrame, simulated: np.ndarray) -> np.ndarray:
    """In log10 for P, which spans decades. Anything under a detection limit fits a value reported as below it."""
    measured = points["measured"].to_numpy()
    logarithmic = np.log10(np.maximum(simulated, _FLOOR) / np.maximum(measured, _FLOOR))
    differences = np.where(points["quantity"] == SOLUTES["P"].column, logarithmic, simulated - measured)
    return np.where(points["below_detection"], np.maximum(differences, 0), differences)
