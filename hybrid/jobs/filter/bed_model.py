"""Any model in a bed: what a filter reports on, and what the reader of its result must be told."""

from dataclasses import replace
from functools import lru_cache

from hybrid.chemistry.formula import molar_mass
from hybrid.engines.problem import Problem
from hybrid.kinetics.conditions import Conditions, Parameters
from hybrid.kinetics.functions import Value
from hybrid.kinetics.model import Duty, Local, Model
from hybrid.models import slag
from hybrid.reactors.bed import Bed

USUAL_MODEL = slag.MODEL  # it also lends its densities to a model that has none
MEDIUM_MASS, PORE_FILL = "slag_mass", "pore_fill_fraction"
ASSUMPTIONS = (
    "The bed is saturated and uniform, and its pores and flow paths do not change as precipitates build up.",
    "The bed is closed to the air, and at the temperature of the influent.",
)


@lru_cache(maxsize=64)
def in_a_bed(model: Model) -> Model:
    """With the mass of the medium, and the share of the pores that solids fill, if it lacks them."""
    lent = Parameters(USUAL_MODEL.defaults)
    own_fill = model.outputs.get(PORE_FILL)
    uncounted = [state.name for member in model.members if PORE_FILL not in member.outputs for state in member.states]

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


def cautions(problem: Problem, bed: Bed) -> list[str]:
    model, flowing = problem.model, [stage for stage in problem.stages if stage.flow]
    duty = Duty(
        influents=[stage.water for stage in flowing],
        retention_times=[bed.pore_volume / stage.flow for stage in flowing],
        phases=[phase.name for phase in problem.phases],
    )
    warnings: list[str] = []
    for member in model.members:
        if member.cautions:
            warnings += member.cautions(duty, model.seen_by(member, problem.parameters))
    if bed.resolved_dispersivity > bed.dispersivity * (1 + 1e-9):
        warnings.append(
            f"{bed.slices} cells cannot resolve a dispersivity of {bed.dispersivity:.3g} m; half a cell, "
            f"{bed.resolved_dispersivity:.3g} m, was used. More cells give a sharper front and a longer life."
        )
    return warnings
