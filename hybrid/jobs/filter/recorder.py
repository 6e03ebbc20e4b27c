"""Records the effluent of a filter, its beds and any tanks after them as it runs."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from hybrid.case.operations import TITRANTS
from hybrid.chemistry.formula import molar_mass
from hybrid.chemistry.solutes import SOLUTES
from hybrid.constants import DAY, MG_PER_G
from hybrid.engines.problem import Problem
from hybrid.engines.recording import FRAMES_PER_TIME_STEP, Frames
from hybrid.jobs.beds.model import only_in_a_bed
from hybrid.jobs.beds.recorder import BedRecorder, BedRequest
from hybrid.jobs.filter.neutralising import Peak, carbon_dioxide
from hybrid.jobs.simulation import columns
from hybrid.jobs.simulation.setup import Findings
from hybrid.jobs.simulation.summary import USUAL_PH_LIMITS, PhRange


class FilterRecorder:
    def __init__(self, problem: Problem, request: BedRequest, ph_limit: float | None) -> None:
        self._problem, self._ph_limit, self._request = problem, ph_limit, request
        self._beds = BedRecorder(problem, request)
        self.controller = self._beds.controller
        self.gauges, self.watched_cells = self._beds.gauges, problem.reactor.outlets
        self._outlets: list[np.ndarray] = []  # [time, unit, column]
        self._peak = Peak()
        self._ph = PhRange(least=math.inf, most=-math.inf)  # of the effluent, after the first pore volume
        self._titrants = {
            name: 0.0 for name in sorted(TITRANTS) if f"{name}_added" in problem.amount_names
        }  # the most, mol/L

    def is_checkpoint(self, times: np.ndarray) -> np.ndarray:
        return np.isin(times, self._request.times.checkpoints)

    def add_frames(self, frames: Frames) -> None:
        values = columns.values(self._problem, frames)
        self._beds.add_frames(frames, values)
        self._outlets.append(values[:, self._problem.reactor.outlets])

    def add_readings(self, times: np.ndarray, readings: np.ndarray) -> None:
        self._beds.add_readings(times, readings)

    def add_time_steps(self, frames: Frames) -> None:
        middles = frames.times[1::FRAMES_PER_TIME_STEP]
        stages = np.repeat(self._problem.stage_at(middles), FRAMES_PER_TIME_STEP)
        is_flowing = self._beds.flows[stages] > 0
        self._peak.add(frames.of_cells([0]), stages, is_flowing)
        discharged = frames.pH[is_flowing & (self._beds.pore_volumes_at(frames.times) >= 1), -1]
        self._ph["least"] = float(discharged.min(initial=self._ph["least"]))
        self._ph["most"] = float(discharged.max(initial=self._ph["most"]))
        for name, most in self._titrants.items():
            added = frames.amounts[is_flowing, :, self._problem.amount_index(f"{name}_added")]
            self._titrants[name] = float(added.max(initial=most))

    def findings(self) -> Findings:
        problem, beds, outlets = self._problem, self._beds, np.concatenate(self._outlets)
        stages = problem.stage_at(problem.times)
        influent = np.array([stage.water.totals.get("P", 0.0) for stage in problem.stages]) * SOLUTES["P"].mg_per_mole
        series = pd.DataFrame(
            {
                "time_d": problem.times / DAY,
                **dict(zip(columns.dissolved_names(problem), outlets[:, -1].T, strict=False)),
                "flow_L_d": beds.flows[stages] * DAY,
                "influent_P_mg_L": influent[stages],
                **beds.columns(),
            }
        )
        tables, summary, warnings = {"series": series, **beds.tables()}, dict(beds.summary()), beds.warnings()
        has_discharged = self._ph["least"] <= self._ph["most"]
        summary["effluent_pH"] = self._ph if has_discharged else None
        if outlets.shape[1] > 1:
            tanks = columns.by_tank(problem.times, outlets[:, 1:], columns.names(problem))
            tables["tanks"] = tanks.drop(columns=only_in_a_bed(problem.model))
            warnings += self._about_the_tanks()
        if self._titrants:
            summary["most_titrant_mg_L"] = {name: n * molar_mass(name) * MG_PER_G for name, n in self._titrants.items()}
        if self._ph_limit:
            summary |= carbon_dioxide(problem, self._peak, self._ph_limit, self._request.packing)
        return Findings(summary, tables, self._request.times, warnings)

    def _about_the_tanks(self) -> Iterator[str]:
        lowest, highest = USUAL_PH_LIMITS[0], self._ph_limit or USUAL_PH_LIMITS[1]
        if self._ph["least"] < lowest:
            yield f"The effluent falls to pH {self._ph['least']:.1f}. A spent bed needs less acid than a fresh one."
        if self._ph["most"] > highest:
            limit = "limit" if self._ph_limit else "usual limit"
            yield f"The tanks leave a pH of up to {self._ph['most']:.1f}, over the {limit} of {highest:g}."
