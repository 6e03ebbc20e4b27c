"""Works out the dose of CO2 that brings a bed's water back under a pH limit."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hybrid.case.media import Packing
from hybrid.chemistry.formula import molar_mass
from hybrid.chemistry.water import Analysis
from hybrid.constants import DAY, MG_PER_G
from hybrid.engines.problem import Problem
from hybrid.engines.recording import Frames
from hybrid.jobs.filter.summary import Neutralising
from hybrid.jobs.simulation.side_run import frames_of
from hybrid.phreeqc.waters import prepare

_EARLY_PORE_VOLUMES = 5  # the pH of fresh slag peaks within two


class Peak:
    """A bed's outlet at its highest pH. A rest counts too, since its water leaves when the flow resumes."""

    def __init__(self) -> None:
        self.pH = self._flowing_ph = -math.inf
        self.amounts, self.alkalinity = np.empty(0), 0.0
        self.flowing_stage: int | None = None  # that of the highest pH while water flows

    def add(self, outlet: Frames, stages: np.ndarray, is_flowing: np.ndarray) -> None:
        """`outlet` has just that cell, and the others have a value for each of its frames."""
        ph = outlet.pH[:, 0]
        highest = int(ph.argmax())
        if ph[highest] > self.pH:
            self.pH, self.alkalinity = float(ph[highest]), float(outlet.alkalinity[highest, 0])
            self.amounts = np.maximum(outlet.amounts[highest, 0], 0)
        flowing = np.where(is_flowing, ph, -math.inf)
        if flowing.max() > self._flowing_ph:
            self._flowing_ph, self.flowing_stage = flowing.max(), int(stages[flowing.argmax()])


def carbon_dioxide(problem: Problem, peak: Peak, limit: float, packing: Packing) -> Neutralising:
    """At the highest pH of the bed's outlet. CO2 leaves the alkalinity as it is, provided that no calcite forms."""
    if packing.for_early_pH and peak.flowing_stage is not None:
        peak = max(peak, _early(problem, peak.flowing_stage, packing.for_early_pH), key=lambda each: each.pH)
    needed = 0.0
    if peak.pH > limit:
        totals = {solute.key: moles for solute, moles in zip(problem.solutes, peak.amounts.tolist(), strict=False)}
        carbon = totals.pop("TIC")
        analysis = Analysis(problem.initial_water.temperature, totals, limit, peak.alkalinity)
        (water,) = prepare([analysis], problem.database)
        needed = (water.totals["TIC"] - carbon) * molar_mass("CO2")
    return {
        "limit_pH": limit,
        "CO2_mg_L": float(needed * MG_PER_G),
        "CO2_kg_d": float(needed * max(stage.flow for stage in problem.stages) * DAY / 1000),
        "CO2_for_pH": peak.pH,
        "CO2_is_checked": packing.is_early_pH_known,
    }


def _early(problem: Problem, index: int, changes: Mapping[str, float]) -> Peak:
    """Of a fresh bed of the medium that meets the measured pH, in the stage of that index."""
    stage = problem.stages[index]
    seconds = _EARLY_PORE_VOLUMES * problem.reactor.bed.pore_volume / stage.flow
    early = replace(
        problem,
        parameters={**problem.parameters, **changes},
        stages=[replace(stage, duration=seconds)],
        times=np.linspace(0, seconds, 51),
    )
    peak, count = Peak(), len(early.times)
    peak.add(frames_of(early).of_cells([early.reactor.bed.outlet]), np.full(count, index), np.full(count, True))
    return peak
