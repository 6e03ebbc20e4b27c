"""The CO2 that brings a bed's water back under a pH limit."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hybrid.case.media import Packing
from hybrid.chemistry.formula import molar_mass
from hybrid.chemistry.solutes import ALKALINITY_COLUMN, MG_CACO3_PER_EQUIVALENT
from hybrid.chemistry.water import Analysis
from hybrid.constants import DAY, MG_PER_G
from hybrid.engines import driver
from hybrid.engines.problem import Frames, Leg, Problem
from hybrid.jobs.filter.summary import Neutralising
from hybrid.jobs.simulation import columns
from hybrid.phreeqc.waters import prepare

_EARLY_PORE_VOLUMES = 5  # the pH of fresh slag peaks within two


def carbon_dioxide(problem: Problem, outlet: pd.DataFrame, limit: float, packing: Packing) -> Neutralising:
    """At the highest pH of the bed's `outlet`. CO2 leaves the alkalinity as it is, provided that no calcite forms."""
    flows = [stage.flow for stage in problem.stages]
    if packing.for_early_pH and any(flows):
        outlet = pd.concat([outlet, _early(problem, outlet, packing.for_early_pH)])
    peak, needed = outlet.iloc[int(outlet["pH"].argmax())], 0.0
    if peak["pH"] > limit:
        totals = {solute.key: peak[solute.column] / solute.mg_per_mole for solute in problem.solutes}
        carbon, alkalinity = totals.pop("TIC"), peak[ALKALINITY_COLUMN] / MG_CACO3_PER_EQUIVALENT
        (water,) = prepare([Analysis(problem.initial_water.temperature, totals, limit, alkalinity)], problem.database)
        needed = (water.totals["TIC"] - carbon) * molar_mass("CO2")
    return {
        "limit_pH": limit,
        "CO2_mg_L": float(needed * MG_PER_G),
        "CO2_kg_d": float(needed * max(flows) * DAY / 1000),
        "CO2_for_pH": float(peak["pH"]),
        "CO2_is_checked": packing.is_early_pH_known,
    }


class _Outlet:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.gauges = np.zeros((0, len(problem.reactor.cells), len(problem.amount_names)))
        self.rows: list[np.ndarray] = []

    def legs(self) -> Iterator[Leg]:
        return self._problem.legs()

    def add_frames(self, frames: Frames) -> None:
        self.rows.append(columns.values(self._problem, frames)[:, self._problem.reactor.bed.outlet])

    def add_readings(self, times: np.ndarray, readings: np.ndarray) -> None:
        pass


def _early(problem: Problem, outlet: pd.DataFrame, changes: Mapping[str, float]) -> pd.DataFrame:
    """The outlet of a fresh bed of the medium that meets the measured pH, in the stage of the run's own peak."""
    stages = problem.stage_at(outlet["time_d"].to_numpy() * DAY)
    by_ph = [problem.stages[n] for n in stages[np.argsort(-outlet["pH"].to_numpy())]]
    stage = next(stage for stage in (*by_ph, *problem.stages) if stage.flow)
    seconds = _EARLY_PORE_VOLUMES * problem.reactor.bed.pore_volume / stage.flow
    early = replace(
        problem,
        parameters={**problem.parameters, **changes},
        stages=[replace(stage, duration=seconds)],
        times=np.linspace(0, seconds, 51),
    )
    recorder = _Outlet(early)
    driver.run(driver.choose(early, None)[0], early, recorder)
    return pd.DataFrame(np.concatenate(recorder.rows), columns=columns.names(early)).reindex(
        columns=outlet.columns, fill_value=0.0
    )
