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
from hybrid.reading.tables.options import Options
from hybrid.reading.tables.request import Request, Required
from hybrid.reading.tables.table import Table
from hybrid.results.outcome import Outcome
from hybrid.studies.comparing.view import Error
from hybrid.studies.measurements import MAX_RUNS, residuals, seconds_into_run
from hybrid.studies.subjects.case import CaseSubject
from hybrid.studies.subjects.subject import TIME, Experiment, Variable


class Data(NamedTuple):
    points: pd.DataFrame  # `value` or the time, the quantity, and below_detection
    quantity: str
    table: Table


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
    own = {name: subject.converter(variable)} if variable else {}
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
    return Data(points.dropna().reset_index(drop=True), quantity, table)


def errors(
    data: Data, sources: Mapping[str, Source], outcomes: Mapping[str, Outcome[Any]], variable: Variable | None
) -> tuple[dict[str, Error], list[str]]:
    """By model, and warnings about what is left out."""
    found, warnings = {}, []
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
                simulated = _at_each_value(subject, variable, used["value"], data.quantity)
            else:
                simulated = Experiment(str(data.table.path), subject, used).values_in(outcome)
        except HybridError as error:
            warnings.append(f"No error is given for {name}. {error}")
            continue
        misses = residuals(used, simulated)
        rms, bias = float(np.sqrt(np.mean(misses**2))), float(misses.mean())
        found[name] = Error(quantity=data.quantity, points=len(used), rms=rms, bias=bias)
    return found, list(dict.fromkeys(warnings))


def _at_each_value(subject: CaseSubject, variable: Variable, values: pd.Series, quantity: str) -> np.ndarray:
    if values.nunique() > MAX_RUNS:
        raise InputError(f"The table has more than {MAX_RUNS:,} values of {variable.key}.")
    finals = {
        value: subject.with_overrides({variable.key: variable.written(value)}).run(audited=False).summary["final"]
        for value in values.unique().tolist()
    }
    return np.array([finals[value][quantity] for value in values])
