"""Keeps the effluent and the tanks of a plant as it runs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hybrid.chemistry.formula import molar_mass
from hybrid.chemistry.solutes import ALKALINITY_COLUMN, MG_CACO3_PER_EQUIVALENT, SOLUTES
from hybrid.constants import DAY, MG_PER_G
from hybrid.engines.problem import Frames, Leg, Problem
from hybrid.jobs.plant.view import PlantFindings
from hybrid.jobs.simulation import columns
from hybrid.jobs.simulation.setup import Findings
from hybrid.reactors.tank import Tank

_P_MG = SOLUTES["P"].mg_per_mole
_KG_D = DAY / 1000  # per g/s


class PlantObserver:
    def __init__(self, problem: Problem, limit: float | None, steady: bool) -> None:
        self._problem, self._limit, self._steady = problem, limit, steady
        self.gauges = np.zeros((0, len(problem.reactor.cells), len(problem.amount_names)))
        self._values: list[np.ndarray] = []

    def legs(self) -> Iterator[Leg]:
        return self._problem.legs()

    def add_frames(self, frames: Frames) -> None:
        self._values.append(columns.values(self._problem, frames))

    def add_readings(self, times: np.ndarray, readings: np.ndarray) -> None:
        pass

    def findings(self) -> Findings:
        problem, plant, values = self._problem, self._problem.reactor, np.concatenate(self._values)
        days, names = problem.times / DAY, columns.names(problem)
        tanks = pd.DataFrame(values.reshape(-1, len(names)), columns=names)
        tanks.insert(0, "time_d", np.repeat(days, len(plant.cells)))
        tanks.insert(1, "tank", np.tile(np.arange(len(plant.cells)) + 1, len(days)))

        last = pd.DataFrame(values[:, plant.outlet], columns=names)
        stages = [problem.stages[index] for index in problem.stage_at(problem.times)]
        compositions = problem.model.compositions(problem.p)
        grams = {  # counter-ions, with their negative coefficients, are left out
            state.name: sum(
                n * molar_mass(formula) for formula, n in compositions[state.name].items() if n > 0 and formula != "H2O"
            )
            for state in problem.model.states
            if not state.dissolved
        }
        solids = sum(last[f"{name}_mol_L"] * mass for name, mass in grams.items())
        dissolved_states = [f"{state.name}_mol_L" for state in problem.model.states if state.dissolved]
        influent_alkalinity = np.array([stage.water.alkalinity for stage in stages]) * MG_CACO3_PER_EQUIVALENT
        series = last[[*columns.dissolved_names(problem), *dissolved_states]].assign(
            flow_L_d=[stage.flow * DAY for stage in stages],
            influent_P_mg_L=[stage.water.totals.get("P", 0.0) * _P_MG for stage in stages],
            alkalinity_used_mg_CaCO3_L=influent_alkalinity - last[ALKALINITY_COLUMN],
            chemical_kg_d=[
                sum(moles * molar_mass(formula) for feed in stage.feeds.values() for formula, moles in feed.items())
                * _KG_D
                for stage in stages
            ],
            solids_mg_L=solids * MG_PER_G,
            sludge_kg_d=solids * np.array([plant.waste_flow(stage.flow) for stage in stages]) * _KG_D,
        )
        series.insert(0, "time_d", days)

        used: dict[str, float] = {}
        for stage in problem.stages:
            for formula, moles in (item for feed in stage.feeds.values() for item in feed.items()):
                used[formula] = used.get(formula, 0.0) + moles * stage.duration * molar_mass(formula) / 1000
        limit = self._limit and self._limit * _P_MG
        summary: PlantFindings = {
            "steady_state": self._steady,
            "share_of_rows_over_limit": float((series["P_mg_L"].iloc[1:] > limit).mean()) if limit else None,
            "chemical_use_kg": used,
            "tanks": [unit.name for unit in plant.units if isinstance(unit, Tank)],
        }
        return Findings(summary, {"series": series, "tanks": tanks}, [])
