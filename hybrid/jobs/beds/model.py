"""Adapts a model to run in a bed, and gives the assumptions and warnings that go with that."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from hybrid.case.media import Packing
from hybrid.chemistry.formula import molar_mass
from hybrid.chemistry.water import Water
from hybrid.engines.problem import Problem
from hybrid.jobs.beds.schema import BedSection
from hybrid.kinetics.compose import compose
from hybrid.kinetics.conditions import Conditions, Law, Parameters
from hybrid.kinetics.functions import Value
from hybrid.kinetics.model import Cell, Duty, Local, Model, Need
from hybrid.models import limewater, slag

USUAL_MODEL = slag.MODEL  # it also lends its densities to a model that has none
MEDIUM_MASS, PORE_FILL = "slag_mass", "pore_fill_fraction"
_IN_THE_BED = Local("in_the_bed", lambda cell, p: float(cell.grain_volume > 0), "1 among the grains, and 0 in a tank")


@lru_cache(maxsize=64)
def beside_tanks(model: Model) -> Model:
    """Each member acts only where its needs are met, and a bed's water precipitates in the tanks."""
    members = [_confined(member) if member.needs else member for member in model.members]
    joined, added = replace(compose(members), parts=members), limewater.MODEL
    return joined.extended(
        states=added.states,
        processes=added.processes,
        parameters=added.parameters,
        locals=added.locals,
        assumptions=added.assumptions,
    )


def _confined(member: Model) -> Model:
    needs_grains = Need.GRAINS in member.needs

    def where_it_acts(law: Law) -> Law:
        return lambda s, p: law(s, p) * (s.local(_IN_THE_BED.name) if needs_grains else 1 - s.local(_IN_THE_BED.name))

    def with_grains(value: Callable[[Cell, Parameters], float]) -> Callable[[Cell, Parameters], float]:
        """A law may divide by the amount of grains, even where its result is not used."""
        return lambda cell, p: value(cell if cell.grain_volume else replace(cell, grain_volume=1.0), p)

    return replace(
        member,
        processes=[replace(process, rate=where_it_acts(process.rate)) for process in member.processes],
        locals=[*(replace(each, value=with_grains(each.value)) for each in member.locals), _IN_THE_BED],
    )


def only_in_a_bed(model: Model) -> list[str]:
    """The columns that mean nothing in a tank."""
    members = [member for member in model.members if Need.GRAINS in member.needs]
    states = [f"{state.name}_mol_L" for member in members for state in member.states]
    return list({*states, *(name for member in members for name in member.outputs), PORE_FILL})


def assumptions(section: BedSection) -> list[str]:
    air = "open to the gas given" if section.gas else "closed to the air"
    found = [
        "The bed is saturated and uniform, and its pores and flow paths do not change as precipitates build up.",
        f"The bed is {air}, and at the temperature of the influent.",
    ]
    if section.beds > 1:
        found.append(
            "Each bed has the inlet zone of the calibrated column. Nothing disperses from one back into another."
        )
    return found


@lru_cache(maxsize=64)
def in_a_bed(model: Model) -> Model:
    """With the mass of the medium, and the share of the pores that solids fill, if it lacks them."""
    lent = Parameters(USUAL_MODEL.defaults)
    own_fill = model.outputs.get(PORE_FILL)
    members = [member for member in model.members if PORE_FILL not in member.outputs]
    in_it = [member for member in members if Need.GRAINS in member.needs or not member.needs]
    uncounted = [state.name for member in in_it for state in member.states]

    def pore_fill(s: Conditions, p: Parameters) -> Value:
        compositions = model.compositions(p)
        parts = ((name, formula, n) for name in uncounted for formula, n in compositions[name].items() if n > 0)
        grams = sum(s.solid(name) * n * molar_mass(formula) for name, formula, n in parts)
        return grams / lent.rho_barr + (own_fill(s, p) if own_fill else 0)

    bedded = model
    if uncounted:
        assumption = f"Precipitates have a density of {lent.rho_barr:g} g/L."
        bedded = replace(bedded.extended(assumptions=[assumption]), outputs={**model.outputs, PORE_FILL: pore_fill})
    if not model.reads(MEDIUM_MASS):
        mass = Local(MEDIUM_MASS, lambda cell, p: lent.rho_slag * cell.grain_volume, "g/L")
        bedded = bedded.extended(locals=[mass], assumptions=[f"The grains have a density of {lent.rho_slag:g} g/L."])
    return bedded


def cautions(problem: Problem, section: BedSection, packing: Packing, feeds: Sequence[Water] = ()) -> list[str]:
    """`feeds` are the waters that enter the bed, if they are not the influents."""
    plant, bed = problem.reactor, problem.reactor.bed
    model, flowing = problem.model, [stage for stage in problem.stages if plant.flow_at(plant.bed_index, stage.flow)]
    duty = Duty(
        influents=feeds or [stage.water for stage in flowing],
        retention_times=[bed.pore_volume / plant.flow_at(plant.bed_index, stage.flow) for stage in flowing],
        phases=[phase.name for phase in problem.phases],
    )
    warnings: list[str] = []
    for member in model.members:
        if member.cautions:
            warnings += member.cautions(duty, model.seen_by(member, problem.parameters))
    if section.gas:
        warnings.append(
            "No open bed has been measured. In the model a little CO2 even lengthens the life: do not count on that gain."
        )
    if packing.for_early_pH and np.any(problem.stages[0].settings.get(limewater.TAKES_BED_WATER.name, 0.0)):
        warnings.append(
            "The published medium starts half a pH unit lower than its measured column, so the tanks get a third of the "
            'real hydroxide at first. For their pH, use the medium "eaf-contrecoeur-2020", or its P2.'
        )
    if bed.resolved_dispersivity > bed.dispersivity * (1 + 1e-9):
        warnings.append(
            f"{section.cells} cells cannot resolve a dispersivity of {bed.dispersivity:.3g} m; half a cell, "
            f"{bed.resolved_dispersivity:.3g} m, was used. More cells give a sharper front and a longer life."
        )
    return warnings
