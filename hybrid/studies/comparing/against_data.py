"""Measured P beside the models of a comparison, and each model's error."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hybrid.case.source import Source, key_parts
from hybrid.constants import DAY
from hybrid.errors import HybridError, InputError
from hybrid.reading.tables import table as tables
from hybrid.reading.tables.numbers import Converter, as_written
from hybrid.reading.tables.options import Options
from hybrid.reading.tables.request import Request, Required
from hybrid.reading.tables.table import Table
from hybrid.results.outcome import Outcome
from hybrid.studies import cautions
from hybrid.studies.comparing.view import Error
from hybrid.studies.measurements import MAX_RUNS, residuals, seconds_into_run
from hybrid.studies.subjects.case import CaseSubject
from hybrid.studies.subjects.subject import TIME, Experiment, Variable


class Row(NamedTuple):
    """Of a table along a key."""

    index_in_table: int
    overrides: dict[str, str | float]  # the key, and any other conditions that it was measured at


class Data(NamedTuple):
    points: pd.DataFrame  # `value` or the time, the quantity, and below_detection
    quantity: str
    table: Table
    rows: list[Row]  # along a key, one for each point

    @property
    def has_conditions(self) -> bool:
        return any(len(row.overrides) > 1 for row in self.rows)


class Scores(NamedTuple):
    errors: dict[str, Error]  # by model
    warnings: list[str]
    at_rows: list[dict[str, str | float]]  # along a key: model, value, and the simulated quantity


def read(source: Source, path: Path, options: Options, variable: Variable | None) -> Data:
    """P, or else total P, against time or against a column named after the last part of the key."""
    subject = CaseSubject(source)
    name = key_parts(variable.key)[-1] if variable else "time"
    heading = f"{name} ({variable.unit})".removesuffix(" ()") if variable else "time (min)"
    if name == "P":
        raise InputError(f"{path} cannot give both the measured P and the P that is varied.")
    measurable = {key: each for key, each in subject.measurable().items() if key in ("P", "TP") and key != name}
    needs = [
        Required([name], f"needs a column '{heading}'.", heading),
        Required(measurable, "needs a column of P.", "P (mg/L)"),
    ]
    own: dict[str, Converter] = {}
    others: dict[str, str] = {}
    if variable:
        others = {column: key for column, key in subject.conditions().items() if key != variable.key and column != name}
        own = {**dict.fromkeys(others, as_written), name: subject.converter(variable)}
    table = tables.read(
        path, Request("measurements", [*measurable, *([] if variable else ["time"])], needs, own), options
    )
    key = next(key for key in measurable if key in table.columns)
    (quantity, scale), column = measurable[key], table.columns[key]
    points = pd.DataFrame({quantity: column.values * scale, "below_detection": column.below})
    if variable:
        points.insert(0, "value", table.columns[name].values)
    else:
        points.insert(0, TIME, pd.Series(seconds_into_run(table, source, points.dropna().index.tolist())) / DAY)
    complete = points.dropna()
    if complete.empty:
        table.note(f"no error is given, since no row has both a {name} and a measured {key}.")
    rows = _rows(subject, table, points.dropna(subset=[quantity])["value"], variable, others) if variable else []
    return Data(complete.reset_index(drop=True), quantity, table, rows)


def _rows(
    subject: CaseSubject, table: Table, values: pd.Series, variable: Variable, others: Mapping[str, str]
) -> list[Row]:
    """`values` are those of the key, in the rows that have a measurement."""
    given, placed = _usable(table, others, subject.source), values.dropna()
    if len(placed) < len(values):
        table.note(f"left out {len(values) - len(placed):,} measurements with no {key_parts(variable.key)[-1]}.")
    subject.note_unread_conditions(table)
    if given:
        table.note(f"the errors take {', '.join(given.values())} from each row, but the curves are for the case.")
    return [
        Row(row, _conditions_of(table, row, given) | {variable.key: variable.written(value)})
        for row, value in zip(placed.index, placed, strict=True)
    ]


def _usable(table: Table, keys: Mapping[str, str], source: Source) -> dict[str, str]:
    """Those of these columns that the table has, with a unit if their key needs one."""
    usable = {}
    for column in (column for column in keys if column in table.columns):
        if table.units[column] or isinstance(source.get(keys[column]), int | float):
            usable[column] = keys[column]
        else:
            table.note(
                f"did not use the column '{table.columns[column].heading}'. To set {keys[column]} for each row, "
                "put its unit in the heading."
            )
    return usable


def _conditions_of(table: Table, row: int, keys: Mapping[str, str]) -> dict[str, str | float]:
    """An empty cell leaves the case's own value."""
    found = {}
    for column, key in keys.items():
        value = float(table.columns[column].values[row])
        if np.isfinite(value):
            found[key] = Variable(key, value, table.units[column]).written(value)
    return found


def errors(
    data: Data, sources: Mapping[str, Source], outcomes: Mapping[str, Outcome[Any]], variable: Variable | None
) -> Scores:
    found, warnings = {}, []
    at_rows: list[dict[str, str | float]] = []
    points = data.points.assign(quantity=data.quantity, measured=data.points[data.quantity])
    lowest = points["measured"][points["measured"] > 0].min()
    points.loc[points["below_detection"] & (points["measured"] == 0), "measured"] = lowest  # n.d.
    points = points[points["measured"] > 0]
    for name, outcome in outcomes.items():
        subject, used = CaseSubject(sources[name]), points
        if not variable:
            used = points[points[TIME].between(0, outcome.summary["final"][TIME] * (1 + 1e-9))]
        if len(used) < len(data.points):
            warnings.append(
                f"The errors leave out {len(data.points) - len(used):,} measurements that are zero or outside the run."
            )
        if used.empty:
            continue
        try:
            if variable:
                simulated, raised = _at_each(subject, data, [data.rows[point] for point in used.index])
                at_rows += [
                    {"model": name, "value": x, data.quantity: y} for x, y in zip(used["value"], simulated, strict=True)
                ]
                if data.has_conditions:
                    labelled = {f"{name} for {place}": each for place, each in raised.items()}
                    warnings += cautions.digest(labelled, outcome.summary["warnings"])
            else:
                simulated = Experiment(str(data.table.path), subject, used).values_in(outcome)
        except HybridError as error:
            warnings.append(f"No error is given for {name}. {error}")
            continue
        misses = residuals(used, simulated)
        rms, bias = float(np.sqrt(np.mean(misses**2))), float(misses.mean())
        found[name] = Error(quantity=data.quantity, points=len(used), rms=rms, bias=bias)
    return Scores(found, list(dict.fromkeys(warnings)), at_rows)


def _at_each(subject: CaseSubject, data: Data, rows: list[Row]) -> tuple[np.ndarray, dict[str, list[str]]]:
    """The quantity for each row, and the warnings of each run by the first line that asks for it."""
    runs = [tuple(row.overrides.items()) for row in rows]
    if len(set(runs)) > MAX_RUNS:
        raise InputError(f"The table has more than {MAX_RUNS:,} sets of conditions.")
    finals, raised = {}, {}
    for run, row in zip(runs, rows, strict=True):
        if run in finals:
            continue
        try:
            summary = subject.with_overrides(row.overrides).run(audited=False).summary
        except HybridError as error:
            raise data.table.error(row.index_in_table, str(error)) from None
        finals[run] = summary["final"][data.quantity]
        raised[f"{data.table.place} {data.table.lines[row.index_in_table]}"] = summary["warnings"]
    return np.array([finals[run] for run in runs]), raised
