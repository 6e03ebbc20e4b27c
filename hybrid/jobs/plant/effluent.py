"""Works out a plant's effluent, and its rates of P, chemicals and sludge, at any moment of a run."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hybrid.case.aeration import OXYGEN_SUPPLIED
from hybrid.case.chemicals import Chemical
from hybrid.chemistry.formula import molar_mass
from hybrid.chemistry.solutes import ALKALINITY_COLUMN, FERROUS, GRAMS_PER_MOLE, MG_CACO3_PER_EQUIVALENT, SOLUTES
from hybrid.constants import DAY, MG_PER_G
from hybrid.engines.problem import Problem
from hybrid.engines.recording import Frames
from hybrid.jobs.plant import feedback
from hybrid.jobs.plant.operation import Operation
from hybrid.jobs.plant.outflows import KG_D, Contents, Outflows
from hybrid.jobs.simulation import columns
from hybrid.models import ferrous

Quantities = dict[str, np.ndarray]  # each has a value for every frame

# Quantities that the series does not show.
P_IN_SOLIDS = "P_in_solids_mg_L"
ALL_SLUDGE_ESCAPES, FEEDBACK_FALLS_SHORT = "all sludge escapes", "feedback falls short"  # 1 while that is so
TANK_PH, AERATED_PH, AERATED_ALKALINITY = "pH of the last tank", "aerated pH", "aerated alkalinity"

_P_MG = SOLUTES["P"].mg_per_mole
_HELD = 0.05  # share by which feedback may miss its target


class Feed(NamedTuple):
    name: str  # of its quantity, in mol/s
    chemical: Chemical
    flow_unit: str = ""
    tally: str = ""  # the state that counts it, if it is known only as that flows out


def fate(place: str) -> str:
    """The name of the quantity that has the kg/d of P that go there."""
    return f"P to {place}"


@dataclass(frozen=True)
class Effluent:
    problem: Problem
    operation: Operation

    @cached_property
    def contents(self) -> Contents:
        return Contents(self.problem)

    @cached_property
    def cells(self) -> list[int]:
        """Those that `read` needs."""
        plant, control = self.problem.reactor, self.operation.feedback
        cells = {plant.outlet, self._last_tank, *self._aerated, *self._around_the_bed}
        return sorted(cells | {control.cell} if control else cells)

    @cached_property
    def flows(self) -> np.ndarray:
        """L/s in each stage."""
        return np.array([stage.flow for stage in self.problem.stages])

    @cached_property
    def feeds(self) -> list[Feed]:
        """The fixed doses, the titrants, and that of the controller."""
        operation = self.operation
        feeds = [Feed(f"dose {n}", dose.chemical, dose.flow_unit) for n, dose in enumerate(operation.doses)]
        feeds += [Feed(titrant.name, titrant, tally=f"{titrant.formula}_added") for titrant in operation.titrants]
        if control := operation.feedback:
            feeds.append(Feed("feedback", control.most.chemical, control.most.flow_unit))
        return feeds

    @cached_property
    def places_of_phosphorus(self) -> list[str]:
        return ["influent", "effluent", *self.contents.phosphorus_by_form, *(["bed"] if self.operation.beds else [])]

    def read(self, frames: Frames, stages: np.ndarray) -> tuple[Quantities, Quantities]:
        """From frames of its `cells`, each in one of `stages`: the columns of the series, and the other quantities."""
        problem, contents = self.problem, self.contents
        amounts = np.maximum(frames.amounts, problem.floors)
        of_water, of_tank = (amounts[:, self.cells.index(cell)] for cell in (problem.reactor.outlet, self._last_tank))
        leaving = np.where(contents.settles, of_tank, of_water)
        solids = self.operation.case.effluent_solids
        out = Outflows(contents, leaving, self.flows[stages], self._waste_flows[stages], solids)
        others = self._feed_rates(amounts, out, stages) | self._in_the_tanks(frames, out)
        others |= self._phosphorus(amounts, out, stages)
        return self._columns(frames, out, stages, others), others

    def _columns(self, frames: Frames, out: Outflows, stages: np.ndarray, others: Quantities) -> Quantities:
        problem, contents, outlet = self.problem, self.contents, self.cells.index(self.problem.reactor.outlet)
        table = columns.dissolved(problem, out.amounts, frames.pH[:, outlet], frames.alkalinity[:, outlet])
        for index in columns.states_in_moles(problem):
            if not contents.settles[index]:
                table[f"{problem.amount_names[index]}_mol_L"] = out.amounts[:, index]
        if ferrous.MOLAR_COLUMN in problem.model.outputs:
            table[ferrous.MOLAR_COLUMN] = out.amounts[:, problem.amount_index(FERROUS.key)]
        kg_d = [others[feed.name] * molar_mass(feed.chemical.formula) * KG_D for feed in self.feeds]
        table |= {
            "flow_L_d": out.flows * DAY,
            "influent_P_mg_L": self._influent_phosphate[stages] * _P_MG,
            "alkalinity_used_mg_CaCO3_L": self._influent_alkalinity[stages] - table[ALKALINITY_COLUMN],
            "chemical_kg_d": sum(kg_d, np.zeros(len(stages))),
            "solids_mg_L": out.solids * MG_PER_G,
            "sludge_kg_d": out.wasted(contents.solids),
            "TP_mg_L": out.dissolved(contents.phosphorus) * MG_PER_G + others[P_IN_SOLIDS],
            "TSS_mg_L": out.suspended(contents.solids) * MG_PER_G,
        }
        if problem.model.biology:
            table["COD_mg_L"] = (out.dissolved(contents.cod) + out.suspended(contents.cod)) * MG_PER_G
            table["influent_TP_mg_L"] = self.operation.total_p[stages] * _P_MG
            table["biological_sludge_kg_d"] = out.wasted(contents.solids * contents.is_biological)
            table["chemical_sludge_kg_d"] = out.wasted(contents.solids * ~contents.is_biological)
        if OXYGEN_SUPPLIED in problem.amount_names:
            supplied = out.amounts[:, problem.amount_index(OXYGEN_SUPPLIED)]
            table["oxygen_kg_d"] = supplied * out.flows * GRAMS_PER_MOLE["O2"] * KG_D
        if self.operation.feedback:
            table["feedback_kg_d"] = kg_d[-1]
        return table

    def _feed_rates(self, amounts: np.ndarray, out: Outflows, stages: np.ndarray) -> Quantities:
        problem, control = self.problem, self.operation.feedback
        found = {feed.name: rates[stages] for feed, rates in zip(self.feeds, self.operation.rates.T, strict=False)}
        for feed in self.feeds:
            if feed.tally:
                found[feed.name] = out.amounts[:, problem.amount_index(feed.tally)] * out.flows
        if control:
            in_the_cell, most = amounts[:, self.cells.index(control.cell)], self._largest_feedback[stages]
            reset, error = (in_the_cell[:, problem.amount_index(name)] for name in (feedback.RESET, feedback.ERROR))
            dose = feedback.output(reset, error, control.gain, most)
            is_over = out.amounts[:, problem.amount_index("P")] > (1 + _HELD) * control.target
            found[self.feeds[-1].name] = dose * out.flows
            found[FEEDBACK_FALLS_SHORT] = ((dose >= most) & (most > 0) & is_over).astype(float)
        return found

    def _phosphorus(self, amounts: np.ndarray, out: Outflows, stages: np.ndarray) -> Quantities:
        contents, suspended = self.contents, out.suspended(self.contents.phosphorus)
        found = {
            P_IN_SOLIDS: suspended * MG_PER_G,
            fate("influent"): self.operation.total_p[stages] * GRAMS_PER_MOLE["P"] * out.flows * KG_D,
            fate("effluent"): (out.dissolved(contents.phosphorus) + suspended) * out.flows * KG_D,
            **{fate(form): out.wasted(grams) for form, grams in contents.phosphorus_by_form.items()},
        }
        if self.operation.beds:
            phosphate = amounts[:, :, self.problem.amount_index("P")]
            before, after = (phosphate[:, self.cells.index(cell)] for cell in self._around_the_bed)
            through = self._bed_flows[stages]
            found[fate("bed")] = (before - after) * through * GRAMS_PER_MOLE["P"] * KG_D
        return found

    def _in_the_tanks(self, frames: Frames, out: Outflows) -> Quantities:
        """A population goes by the name of its state, in mg COD/L."""
        problem, biology = self.problem, self.problem.model.biology
        found = {
            TANK_PH: frames.pH[:, self.cells.index(self._last_tank)],
            ALL_SLUDGE_ESCAPES: out.loses_all_its_sludge.astype(float),
        }
        for name in biology.populations if biology else ():
            found[name] = out.amounts[:, problem.amount_index(name)] * GRAMS_PER_MOLE["COD"] * MG_PER_G
        if aerated := [self.cells.index(cell) for cell in self._aerated]:
            found[AERATED_PH] = frames.pH[:, aerated].min(axis=1)
            found[AERATED_ALKALINITY] = frames.alkalinity[:, aerated].min(axis=1) * MG_CACO3_PER_EQUIVALENT
        return found

    @cached_property
    def _last_tank(self) -> int:
        return self.problem.reactor.outlets[len(self.operation.case.tank) - 1]

    @cached_property
    def _aerated(self) -> list[int]:
        return [self.problem.reactor.outlets[n] for n, tank in enumerate(self.operation.case.tank) if tank.is_aerated]

    @cached_property
    def _around_the_bed(self) -> list[int]:
        """The cell that feeds it, and its outlet."""
        plant = self.problem.reactor
        if not self.operation.beds or plant.bed_feeder is None:
            return []
        return [plant.bed_feeder, plant.outlets[plant.bed_index]]

    @cached_property
    def _bed_flows(self) -> np.ndarray:
        plant = self.problem.reactor
        return np.array([plant.flow_at(plant.bed_index, flow) for flow in self.flows.tolist()])

    @cached_property
    def _waste_flows(self) -> np.ndarray:
        return np.array([self.problem.reactor.waste_flow(stage.flow, stage.wasting) for stage in self.problem.stages])

    @cached_property
    def _influent_phosphate(self) -> np.ndarray:
        return np.array([stage.water.totals.get("P", 0.0) for stage in self.problem.stages])

    @cached_property
    def _influent_alkalinity(self) -> np.ndarray:
        return np.array([stage.water.alkalinity for stage in self.problem.stages]) * MG_CACO3_PER_EQUIVALENT

    @cached_property
    def _largest_feedback(self) -> np.ndarray:
        """mol/L of influent."""
        return np.array([stage.settings["feedback_most"] for stage in self.problem.stages])
