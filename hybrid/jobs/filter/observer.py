"""Keeps the effluent of a filter, its beds and any tanks after them as it runs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hybrid.chemistry.solutes import SOLUTES
from hybrid.constants import DAY
from hybrid.engines.problem import Frames, Leg, Problem
from hybrid.jobs.beds.model import only_in_a_bed
from hybrid.jobs.beds.watch import BedWatch, Watched
from hybrid.jobs.filter.neutralising import carbon_dioxide
from hybrid.jobs.simulation import columns
from hybrid.jobs.simulation.setup import Findings

_SOURER_THAN_ANY_PERMIT = 5.5


class FilterObserver:
    def __init__(self, problem: Problem, watched: Watched, ph_limit: float | None) -> None:
        self._problem, self._ph_limit, self._packing = problem, ph_limit, watched.packing
        self._watch = BedWatch(problem, watched)
        self.gauges = self._watch.gauges
        self._outlets: list[np.ndarray] = []  # [time, unit, column]

    def legs(self) -> Iterator[Leg]:
        return self._watch.legs()

    def add_frames(self, frames: Frames) -> None:
        values = columns.values(self._problem, frames)
        self._watch.add_frames(frames, values)
        self._outlets.append(values[:, self._problem.reactor.outlets])

    def add_readings(self, times: np.ndarray, readings: np.ndarray) -> None:
        self._watch.add_readings(times, readings)

    def findings(self) -> Findings:
        problem, watch, outlets = self._problem, self._watch, np.concatenate(self._outlets)
        stages = problem.stage_at(problem.times)
        influent = np.array([stage.water.totals.get("P", 0.0) for stage in problem.stages]) * SOLUTES["P"].mg_per_mole
        series = pd.DataFrame(
            {
                "time_d": problem.times / DAY,
                **dict(zip(columns.dissolved_names(problem), outlets[:, -1].T, strict=False)),
                "flow_L_d": watch.flows[stages] * DAY,
                "influent_P_mg_L": influent[stages],
                **watch.columns(),
            }
        )
        tables, summary, warnings = {"series": series, **watch.tables()}, dict(watch.summary()), watch.warnings()
        if outlets.shape[1] > 1:
            tanks = columns.by_tank(problem.times, outlets[:, 1:], columns.names(problem))
            tables["tanks"] = tanks.drop(columns=only_in_a_bed(problem.model))
            highest = series["pH"][series["pore_volumes"] >= 1].max()
            if series["pH"].min() < _SOURER_THAN_ANY_PERMIT:
                warnings.append(
                    f"The effluent falls to pH {series['pH'].min():.1f}. A spent bed needs less acid than a fresh one."
                )
            if self._ph_limit and highest > self._ph_limit:
                warnings.append(f"The tanks leave a pH of up to {highest:.1f}, over the limit of {self._ph_limit:g}.")
        if self._ph_limit:
            summary |= carbon_dioxide(problem, tables["ports"].query("position == 1"), self._ph_limit, self._packing)
        return Findings(summary, tables, warnings)
