"""The steps of a case that has a flow, with their influents and time series, as stretches of constant conditions."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from hybrid.case import waters
from hybrid.case.doses import Dose, dose
from hybrid.case.schema import MAX_DURATION, Duration, Flow, KeyProblem, Section, WaterSection
from hybrid.case.source import Key, Source
from hybrid.case.tables import table as tables
from hybrid.chemistry.database import Database
from hybrid.chemistry.solutes import SOLUTES
from hybrid.constants import DAY
from hybrid.errors import InputError

MAX_STRETCHES = 100_000
_WATER_KEYS = ("temperature", "pH", "alkalinity", *SOLUTES)


class FlowStep(Section):
    duration: Duration | None = None
    flow: Flow | None = None
    water: WaterSection | None = None
    series: str | None = None
    repeat: bool = False

    @model_validator(mode="after")
    def _check_duration(self) -> Self:
        if self.repeat and self.series is None:
            raise KeyProblem("repeat", "only a step with a series can repeat.")
        if self.duration is None and (self.series is None or self.repeat):
            raise KeyProblem("duration", "is missing.")
        return self


@dataclass(frozen=True)
class Stretch:
    duration: float
    flow: float
    influent: waters.Given
    doses: Mapping[str, Dose] = field(default_factory=dict)  # those that a series gives


@dataclass
class Schedule:
    stretches: list[Stretch] = field(default_factory=list)
    files: dict[Key, tuple[Path, bytes]] = field(default_factory=dict)  # by the key that names them
    warnings: list[str] = field(default_factory=list)


def read(
    steps: Sequence[FlowStep],
    flows: Sequence[float | None],
    base: Mapping[str, float],
    source: Source,
    chemicals: Mapping[str, Database] | None = None,
) -> Schedule:
    """`flows` are the steps' own, however they gave them; `base` is the case's `[water]`.

    A series may give the doses of `chemicals`.
    """
    schedule = Schedule()
    for index, (step, flow) in enumerate(zip(steps, flows, strict=True)):
        values = waters.merge(base, step.water.model_dump(exclude_none=True) if step.water else {})
        if step.series is not None:
            _add_series(schedule, step, flow, values, source, index, chemicals or {})
        elif flow is None:
            raise source.error(("step", index, "flow"), "is missing.")
        else:
            blame = partial(source.error, ("step", index, "water") if step.water else ("water",))
            schedule.stretches.append(Stretch(step.duration or 0.0, flow, waters.Given(values, blame)))
    if sum(stretch.duration for stretch in schedule.stretches) > MAX_DURATION:
        raise source.error(("step",), f"the steps last longer than the limit of {MAX_DURATION / DAY:,.0f} d.")
    return schedule


def _add_series(
    schedule: Schedule,
    step: FlowStep,
    flow: float | None,
    base: Mapping[str, float],
    source: Source,
    index: int,
    chemicals: Mapping[str, Database],
) -> None:
    key = ("step", index, "series")
    path = source.folder / str(step.series).replace("\\", "/")
    with source.blaming(*key):
        table = tables.read(path, ("time", "flow", *_WATER_KEYS), dict.fromkeys(chemicals, lambda number, unit: number))
        table.require_no_problems()
        starts = _start_times(table)
        columns = _filled_columns(table)
        dosed = {
            name: [dose(name, number, table.units[name], database) for number in columns.pop(name)]
            for name, database in chemicals.items()
            if name in columns
        }
        if flow is None and "flow" not in columns:
            raise InputError(f"{path} has no flow column, and the step gives no flow.")
        if flow is not None and "flow" in columns:
            raise InputError(f"{path} has a flow column, and the step gives a flow as well. Keep one.")
        if step.duration is None and len(starts) < 2:
            raise InputError(f"{path} has one row, so the step needs a duration.")

        # The last row lasts as long as the one before it.
        period = 2 * starts[-1] - starts[-2] if len(starts) > 1 else math.inf
        duration = step.duration or period
        cycles = math.ceil(duration / period) if step.repeat and len(starts) > 1 else 1
        if len(schedule.stretches) + (cycles - 1) * len(starts) + np.sum(starts < duration) > MAX_STRETCHES:
            raise InputError(f"more than the limit of {MAX_STRETCHES:,} changes of flow or influent.")
    if not step.repeat and duration > 1.05 * period:
        table.notes.append(
            f"{path} ends after {period / DAY:.4g} d; its last row was held to the end of step {index + 1}."
        )

    starts[0] = 0.0
    edges = np.concatenate([starts + cycle * period if cycle else starts for cycle in range(cycles)])
    edges = np.append(edges[edges < duration * (1 - 1e-12)], duration)
    flows = columns.pop("flow", [flow or 0.0] * len(starts))
    influents = [
        waters.Given(
            waters.merge(base, {name: values[row] for name, values in columns.items()}), partial(table.error, row)
        )
        for row in range(len(starts))
    ]
    for n, length in enumerate(np.diff(edges).tolist()):
        row, last = n % len(starts), schedule.stretches[-1] if n else None
        current = {name: column[row] for name, column in dosed.items()}
        if last and (last.flow, last.influent.values, last.doses) == (flows[row], influents[row].values, current):
            schedule.stretches[-1] = replace(last, duration=last.duration + length)
        else:
            schedule.stretches.append(Stretch(length, flows[row], influents[row], current))
    schedule.files[key] = path, table.data
    schedule.warnings += table.notes


def _start_times(table: tables.Table) -> np.ndarray:
    if "time" not in table.columns or len(table.columns) < 2:
        raise InputError(f"{table.path} needs a column of times or dates, and one of flow or of a water quantity.")
    starts = table.columns["time"].values.copy()
    for row in np.flatnonzero(np.isnan(starts) | (np.diff(starts, prepend=-1) <= 0))[:1]:
        raise table.error(row, "has no time." if np.isnan(starts[row]) else "its time is not later than the row above.")
    return starts


def _filled_columns(table: tables.Table) -> dict[str, list[float]]:
    columns = {}
    for key, column in table.columns.items():
        values = np.where(column.below, column.values / 2 if key in (*SOLUTES, "alkalinity") else np.nan, column.values)
        if key == "time":
            continue
        if (gaps := np.isnan(values)).all():
            table.notes.append(f"{table.path}: did not use the empty column '{column.heading}'.")
            continue
        if gaps.any():
            table.notes.append(
                f"{table.path}: {gaps.sum()} empty cells in '{column.heading}' took the last value given."
            )
        if (column.below & ~gaps).any():
            table.notes.append(f"{table.path}: in '{column.heading}', '<x' was taken as x/2 and 'n.d.' as zero.")
        columns[key] = pd.Series(values).ffill().bfill().tolist()
    return columns
