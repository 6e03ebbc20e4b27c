"""Keeps the effluent, ports and profiles of a filter as it runs, and finds its longevity."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hybrid.chemistry.solutes import SOLUTES
from hybrid.constants import DAY, HOUR, LITRES_PER_M3
from hybrid.engines.problem import Frames, Leg, Problem
from hybrid.jobs.filter.bed_model import MEDIUM_MASS, PORE_FILL
from hybrid.jobs.filter.neutralising import carbon_dioxide
from hybrid.jobs.filter.schema import FilterLimit
from hybrid.jobs.filter.summary import FilterFindings, Neutralising
from hybrid.jobs.simulation import columns
from hybrid.jobs.simulation.setup import Findings
from hybrid.reactors.bed import Bed

CLOGGING_FILL = 0.5  # share of the pores
_PROFILES = 5
_P_MG = SOLUTES["P"].mg_per_mole


class FilterObserver:
    def __init__(self, problem: Problem, bed: Bed, ports: np.ndarray, limit: FilterLimit | None) -> None:
        self._problem, self._bed, self._ports, self._limit = problem, bed, ports, limit.P if limit else None
        self._ph_limit = limit.pH if limit else None
        self._names = columns.names(problem)
        self._slag_mass = float(bed.volumes @ problem.local_values[:, problem.model.local_index(MEDIUM_MASS)])
        self._profile_times = problem.times[
            np.linspace(0, len(problem.times) - 1, _PROFILES + 1).round().astype(int)[1:]
        ]

        # The two gauges: P in the effluent in mol/L, and P in the solids in mg per g of slag.
        phosphorus, solutes = problem.amount_index("P"), len(problem.solutes)
        self.gauges = np.zeros((2, len(bed.cells), len(problem.amount_names)))
        self.gauges[0, bed.outlet, phosphorus] = 1
        in_solids = problem.solutes_in_amounts[solutes:, phosphorus]
        self.gauges[1, :, solutes:] = np.outer(bed.volumes, in_solids) * _P_MG / self._slag_mass

        self._edges = np.append(0, problem.stage_ends)
        self._flows = np.array([stage.flow for stage in problem.stages])
        self._pore_volumes = np.append(0, np.cumsum(self._flows * np.diff(self._edges))) / bed.pore_volume
        self._last_reading = np.array([[0.0, problem.initial_water.totals.get("P", 0.0), 0.0]])
        self._judging = False
        self._breakthrough: tuple[float, float] | None = None  # time and retention
        self._never_met = False
        self._at_ports: list[np.ndarray] = []
        self._of_bed: list[np.ndarray] = []
        self._profiles: list[pd.DataFrame] = []

    def legs(self) -> Iterator[Leg]:
        return self._problem.legs()

    def add_frames(self, frames: Frames) -> None:
        bed, values = self._bed, columns.values(self._problem, frames)
        self._at_ports.append(bed.at_positions(values, self._ports))
        fill = values[:, :, self._names.index(PORE_FILL)].reshape(len(values), bed.zones, bed.slices)
        fill_of_slices = np.average(fill, axis=1, weights=bed.volumes[:: bed.slices])
        retention = np.tensordot(np.maximum(frames.amounts, 0), self.gauges[1])
        self._of_bed.append(np.column_stack([retention, fill_of_slices.max(axis=1)]))
        for index in np.flatnonzero(np.isin(frames.times, self._profile_times)):
            place = {"position": [cell.position for cell in bed.cells], "mobile": [cell.mobile for cell in bed.cells]}
            table = {
                "time_d": frames.times[index] / DAY,
                **place,
                **dict(zip(self._names, values[index].T, strict=True)),
            }
            self._profiles.append(pd.DataFrame(table))

    def add_readings(self, times: np.ndarray, readings: np.ndarray) -> None:
        """The limit applies while water flows, once the water that first filled the pores has left."""
        if self._limit is None or self._breakthrough or not len(times):
            return
        rows = np.vstack([self._last_reading, np.column_stack([times, readings])])
        self._last_reading = rows[-1:]
        middles = (rows[:-1, 0] + rows[1:, 0]) / 2
        stages = self._problem.stage_at(middles)
        judged = (self._flows[stages] > 0) & (self._passed(times) >= 1) & (middles < self._edges[-1])
        above = judged & (readings[:, 0] > self._limit)
        if above.any():
            index = int(above.argmax())
            before, after = rows[index], rows[index + 1]
            self._never_met = not self._judging and not judged[:index].any() and before[1] > self._limit
            share = max(self._limit - before[1], 0) / (after[1] - before[1]) if before[1] < self._limit else 0.0
            time, _, retention = before + share * (after - before)
            if time <= self._edges[-1]:
                self._breakthrough = (0.0, 0.0) if self._never_met else (time, retention)
        self._judging |= bool(judged.any())

    def findings(self) -> Findings:
        problem, times = self._problem, self._problem.times
        at_ports, of_bed = np.concatenate(self._at_ports), np.concatenate(self._of_bed)
        ports = pd.DataFrame(at_ports.reshape(-1, len(self._names)), columns=self._names)
        ports.insert(0, "time_d", np.repeat(times / DAY, len(self._ports)))
        ports.insert(1, "position", np.tile(self._ports, len(times)))

        dissolved = columns.dissolved_names(problem)
        stages = problem.stage_at(times)
        series = pd.DataFrame(
            {
                "time_d": times / DAY,
                **dict(zip(dissolved, at_ports[:, -1].T, strict=False)),
                "flow_L_d": self._flows[stages] * DAY,
                "influent_P_mg_L": np.array([stage.water.totals.get("P", 0.0) for stage in problem.stages])[stages]
                * _P_MG,
                "pore_volumes": self._passed(times),
                "retention_mg_P_g": of_bed[:, 0],
                "max_pore_fill_fraction": of_bed[:, 1],
            }
        )
        tables = {"series": series, "ports": ports, "profiles": pd.concat(self._profiles, ignore_index=True)}
        return Findings(self._summary(series), tables, self._warnings(series))

    def _passed(self, times: Any) -> Any:
        return np.interp(times, self._edges, self._pore_volumes)

    def _summary(self, series: pd.DataFrame) -> FilterFindings:
        time, retention = self._breakthrough or (self._edges[-1], series["retention_mg_P_g"].iloc[-1])
        flowing_time = np.diff(self._edges)[self._flows > 0].sum()
        neutralising = carbon_dioxide(self._problem, series, self._ph_limit) if self._ph_limit else Neutralising()
        return {
            "longevity_d": float(time / DAY) if self._breakthrough else None,
            "pore_volumes": float(self._passed(time)),
            "retention_mg_P_g": float(retention),
            "slag_mass_kg": self._slag_mass / 1000,
            "bed_volume_m3": self._bed.bed_volume / LITRES_PER_M3,
            "retention_time_h": float(flowing_time / self._pore_volumes[-1] / HOUR) if flowing_time else None,
            **neutralising,
        }

    def _warnings(self, series: pd.DataFrame) -> list[str]:
        warnings = []
        if self._never_met:
            warnings.append("The effluent is already above the limit after one pore volume, so the longevity is zero.")
        if self._limit is not None and self._pore_volumes[-1] < 1:
            warnings.append("Less than one pore volume passed, so the effluent was not judged against the limit.")
        clogged = series["time_d"][series["max_pore_fill_fraction"] > CLOGGING_FILL]
        if len(clogged) and (not self._breakthrough or clogged.iloc[0] * DAY < self._breakthrough[0]):
            warnings.append(
                f"From {clogged.iloc[0]:.4g} d, precipitates fill over {CLOGGING_FILL:.0%} of the pores in part of the "
                "bed. The model ignores clogging, which may end the filter's life sooner."
            )
        return warnings
