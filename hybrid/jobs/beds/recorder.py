"""Records the ports and profiles of beds as they run, and finds their longevity."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from hybrid.case.media import Packing
from hybrid.chemistry.solutes import SOLUTES
from hybrid.chemistry.water import Water
from hybrid.constants import DAY, HOUR, LITRES_PER_M3, YEAR
from hybrid.engines.problem import Problem
from hybrid.engines.recording import Frames
from hybrid.jobs.beds.controller import Flushing, ReplacementController
from hybrid.jobs.beds.model import MEDIUM_MASS, PORE_FILL, cautions
from hybrid.jobs.beds.schema import BedSection, Replacement
from hybrid.jobs.beds.summary import BedFindings
from hybrid.jobs.simulation import columns
from hybrid.jobs.simulation.times import Times
from hybrid.reactors.network import Carrier

CLOGGING_FILL = 0.5  # share of the pores
_PROFILES = 5
_SETTLED = 0.002  # rise in the P that a train holds, from one replacement to the next
_P_MG = SOLUTES["P"].mg_per_mole


@dataclass(frozen=True)
class BedRequest:
    """What a case asks of its beds."""

    times: Times
    ports: np.ndarray
    limit: float | None  # mol/L of P in the effluent
    replacement: Replacement | None
    section: BedSection
    packing: Packing
    starts_clean: bool = False


class BedRecorder:
    def __init__(self, problem: Problem, request: BedRequest) -> None:
        plant = problem.reactor
        self._problem, self._request, self._bed, self._cells = problem, request, plant.bed, plant.bed_cells
        self._names = columns.names(problem)
        self._masses = self._bed.volumes * problem.local_values[self._cells, problem.model.local_index(MEDIUM_MASS)]
        checkpoints = request.times.checkpoints
        self._profile_times = checkpoints[np.linspace(0, len(checkpoints) - 1, _PROFILES + 1).round().astype(int)[1:]]

        # P in the effluent in mol/L; and in mg/g, P in the solids of all beds, and of those that leave next.
        phosphorus = problem.amount_index("P")
        self.gauges = np.zeros((3, len(plant.cells), len(problem.amount_names)))
        self.gauges[0, plant.outlet, phosphorus] = 1
        in_solids = problem.solutes_in_amounts[:, phosphorus] * (problem.carriers == Carrier.SOLIDS) * _P_MG
        self._leaving = self._bed.bed_of_cell < (request.replacement.beds if request.replacement else 1)
        for gauge, chosen in ((1, True), (2, self._leaving)):
            self.gauges[gauge, self._cells] = np.outer(self._bed.volumes * chosen, in_solids) / np.sum(
                self._masses * chosen
            )

        self._edges = np.append(0, problem.stage_ends)
        self._influents = np.array([stage.flow for stage in problem.stages])
        self.flows = np.array([plant.flow_at(plant.bed_index, flow) for flow in self._influents.tolist()])
        self._pore_volumes = np.append(0, np.cumsum(self.flows * np.diff(self._edges))) / self._bed.pore_volume
        flushing = Flushing(problem, self._bed.pore_volume)
        self.controller = ReplacementController(
            problem, request.replacement, self._bed.count, request.limit, flushing, request.starts_clean
        )
        self._last_reading = np.array([[0.0, problem.initial_water.totals.get("P", 0.0), 0.0]])
        self._judging = False
        self._breakthrough: tuple[float, float] | None = None  # time and retention
        self._never_met = False
        self._at_ports: list[np.ndarray] = []
        self._fed: list[np.ndarray] = []  # the pH and amounts of a tank that feeds the bed
        self._of_bed: list[np.ndarray] = []
        self._profiles: list[pd.DataFrame] = []

    def add_frames(self, frames: Frames, values: np.ndarray) -> None:
        """`values` are the columns of every cell."""
        bed, times, values = self._bed, frames.times, values[:, self._cells]
        feeder = self._problem.reactor.bed_feeder
        if feeder is not None:
            fed = np.column_stack([frames.pH[:, feeder], frames.amounts[:, feeder]])
            self._fed.append(fed[np.isin(times, self._request.times.checkpoints)])
        self._at_ports.append(bed.at_positions(values, self._request.ports))
        fill = values[:, :, self._names.index(PORE_FILL)].reshape(len(values), bed.zones, bed.slices)
        fill_of_slices = np.average(fill, axis=1, weights=bed.volumes[:: bed.slices])
        retention = np.tensordot(np.maximum(frames.amounts, 0), self.gauges[1])
        self._of_bed.append(np.column_stack([retention, fill_of_slices.max(axis=1)]))
        for index in np.flatnonzero(np.isin(times, self._profile_times)):
            place = {"position": np.tile(bed.positions, bed.zones), "mobile": [cell.mobile for cell in bed.cells]}
            table = {"time_d": times[index] / DAY, **place, **dict(zip(self._names, values[index].T, strict=True))}
            self._profiles.append(pd.DataFrame(table))

    def add_readings(self, times: np.ndarray, readings: np.ndarray) -> None:
        """The limit applies while water flows."""
        if not len(times) or times[-1] <= 0:
            return
        self.controller.read(times, readings)
        limit = self._request.limit
        if limit is None or self._breakthrough:
            return
        rows = np.vstack([self._last_reading, np.column_stack([times, readings[:, :2]])])
        self._last_reading = rows[-1:]
        middles = (rows[:-1, 0] + rows[1:, 0]) / 2
        stages = self._problem.stage_at(middles)
        judged = (self._influents[stages] > 0) & (times >= self.controller.judged_from) & (middles < self._edges[-1])
        above = judged & (readings[:, 0] > limit)
        if above.any():
            index = int(above.argmax())
            before, after = rows[index], rows[index + 1]
            self._never_met = not self._judging and not judged[:index].any() and before[1] > limit
            share = max(limit - before[1], 0) / (after[1] - before[1]) if before[1] < limit else 0.0
            time, _, retention = before + share * (after - before)
            if time <= self._edges[-1]:
                self._breakthrough = (0.0, 0.0) if self._never_met else (time, retention)
        self._judging |= bool(judged.any())

    def tables(self) -> dict[str, pd.DataFrame]:
        days, positions = self._problem.times / DAY, self._request.ports
        ports = pd.DataFrame(np.concatenate(self._at_ports).reshape(-1, len(self._names)), columns=self._names)
        ports.insert(0, "time_d", np.repeat(days, len(positions)))
        ports.insert(1, "position", np.tile(positions, len(days)))
        return {"ports": ports, "profiles": pd.concat(self._profiles, ignore_index=True)}

    def columns(self) -> dict[str, np.ndarray]:
        """For the series."""
        retention, fill = np.concatenate(self._of_bed).T
        passed = self.pore_volumes_at(self._problem.times)
        return {"pore_volumes": passed, "retention_mg_P_g": retention, "max_pore_fill_fraction": fill}

    def summary(self) -> BedFindings:
        time, retention = self._breakthrough or (self._edges[-1], self._of_bed[-1][-1, 0])
        flowing_time = np.diff(self._edges)[self.flows > 0].sum()
        summary: BedFindings = {
            "longevity_d": float(time / DAY) if self._breakthrough else None,
            "pore_volumes": float(self.pore_volumes_at(time)),
            "retention_mg_P_g": float(retention),
            "slag_mass_kg": float(self._masses.sum() / 1000),
            "bed_volume_m3": self._bed.bed_volume / LITRES_PER_M3,
            "retention_time_h": float(flowing_time / self._pore_volumes[-1] / HOUR) if flowing_time else None,
            "beds": self._bed.count,
            "is_judged": bool(self._is_judged),
        }
        plan, times = self._request.replacement, self.controller.times
        if plan:
            summary |= {"replacements_d": [float(time / DAY) for time in times], "beds_replaced": plan.beds}
            summary["spent_retention_mg_P_g"] = [float(held) for held in self.controller.spent]
            summary["slag_kg_per_year"] = None
            # The first replacement comes late, since every bed was fresh.
            interval = plan.every or (np.mean(np.diff(times)) if times[1:] else 0.0)
            if plan.beds == self._bed.count and times and not interval:
                interval = times[0]
            if interval and not self.controller.gave_up:
                summary["replacement_interval_d"] = float(interval / DAY)
                summary["slag_kg_per_year"] = float(self._masses[self._leaving].sum() / 1000 * YEAR / interval)
        return summary

    def warnings(self) -> list[str]:
        warnings, plan = [], self._request.replacement
        has_tanks = len(self._problem.reactor.units) > 1
        if self._never_met:
            flushed = "the tanks are flushed" if has_tanks else "one pore volume"
            warnings.append(f"The effluent is already above the limit after {flushed}, so the longevity is zero.")
        if self._request.limit is not None and not self._is_judged:
            cause = "The run ends before the tanks are flushed" if has_tanks else "Less than one pore volume passed"
            warnings.append(f"{cause}, so the effluent was not judged against the limit.")
        if self.controller.gave_up:
            warnings.append("Fresh beds do not keep the effluent under the limit, so no more were replaced.")
        elif plan and plan.when and len(self.controller.times) < (1 if plan.beds == self._bed.count else 3):
            warnings.append("The run is too short to show how often beds are replaced in the long term. Lengthen it.")
        if plan and plan.every and self._breakthrough:
            warnings.append(
                f"Beds are replaced too seldom: the effluent passes the limit at {self._breakthrough[0] / DAY:.4g} d."
            )
        elif plan and plan.every and self._is_still_filling():
            warnings.append(
                "The beds hold more P at each replacement, so this interval may not last. Lengthen the run, or replace "
                "at breakthrough to find the longest that does."
            )
        clogged = self._clogged_from()
        if clogged is not None and (plan or not self._breakthrough or clogged < self._breakthrough[0]):
            warnings.append(
                f"From {clogged / DAY:.4g} d, precipitates fill over {CLOGGING_FILL:.0%} of the pores in part of the "
                "bed. The model ignores clogging, which may end the filter's life sooner."
            )
        request = self._request
        return [
            *warnings,
            *request.packing.warnings,
            *cautions(self._problem, request.section, request.packing, self._feeds()),
        ]

    @property
    def _is_judged(self) -> bool:
        return self._judging or self.controller.judged_from <= self._edges[-1]

    def _clogged_from(self) -> float | None:
        times = self._request.times.checkpoints
        fills = self.columns()["max_pore_fill_fraction"][np.isin(self._problem.times, times)]
        if fills.max() <= CLOGGING_FILL:
            return None
        after = int(np.argmax(fills > CLOGGING_FILL))
        around = slice(max(after - 1, 0), after + 1)
        return float(np.interp(CLOGGING_FILL, fills[around], times[around]))

    def _is_still_filling(self) -> bool:
        held = self.controller.in_all
        if self._leaving.all():
            return not held
        return len(held) < 2 or held[-1] > (1 + _SETTLED) * held[-2]

    def _feeds(self) -> list[Water]:
        """Two that span most of what a tank sent to the bed."""
        if not self._fed:
            return []
        stages = sorted(self._problem.stages, key=lambda stage: stage.water.temperature)
        keys = [solute.key for solute in self._problem.solutes]
        spans = np.quantile(np.concatenate(self._fed), [0.05, 0.95], axis=0)
        return [
            replace(stage.water, pH=row[0], totals=dict(zip(keys, row[1:], strict=False)))
            for stage, row in zip((stages[0], stages[-1]), spans.tolist(), strict=True)
        ]

    def pore_volumes_at(self, times: Any) -> Any:
        return np.interp(times, self._edges, self._pore_volumes)
