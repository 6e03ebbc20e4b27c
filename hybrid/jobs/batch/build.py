"""Turns a batch case into a problem for an engine."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from hybrid.case import (
    chemicals,
    chemistry,
    coagulation,
    doses,
    ferrous,
    media,
    models,
    parameters,
    sewage,
    typical,
    waters,
)
from hybrid.case.media import Packing
from hybrid.case.source import Source
from hybrid.case.vessels import Vessels
from hybrid.constants import YEAR
from hybrid.engines.problem import Problem, chemicals_of, solutes_of
from hybrid.jobs.batch.controller import BatchController
from hybrid.jobs.batch.recorder import BatchRecorder
from hybrid.jobs.batch.schema import BatchCase
from hybrid.jobs.simulation.setup import Setup
from hybrid.jobs.simulation.times import check_rows
from hybrid.kinetics.conditions import Parameters
from hybrid.kinetics.dosing_point import ORGANIC_MATTER
from hybrid.kinetics.model import Model, Need
from hybrid.phreeqc.apparent import at_ionic_strength
from hybrid.reactors.flowsheet import Flowsheet
from hybrid.reactors.graph import Graph
from hybrid.reactors.network import Stage
from hybrid.reactors.tank import Tank

_LOOSEST_TOLERANCE_AT_REST = 1e-6


def build(source: Source) -> Setup:
    model = models.named(source, "a batch", [Need.GRAINS, Need.DOSING_POINT, Need.SUSPENSION])
    case, shared = chemistry.read(BatchCase, source, model)
    database, base = shared.database, dict(shared.water)
    shelf = chemicals.read(case.chemicals, database, source)
    additions = [_doses(step.add, shelf, source, n) for n, step in enumerate(case.step)]
    used = [dose.chemical for step in additions for dose in step]
    model, database = ferrous.provide_for(model, database, used, case, source)
    packing, jar = _contents(model, case, source)
    values, warnings = packing.values, list(packing.warnings)
    model, phases = chemistry.with_phases(model, case, database, source)

    ionic_strength = base.pop("ionic_strength", None)
    given = _given_waters(case, base | chemistry.fractions(case.fractions, model, source), source)
    set_by_the_case = list(parameters.read(case.parameters, model, source, ("parameters",)))
    split = sewage.split(given, [1.0] + [0.0] * len(case.step), model, values, set_by_the_case)
    given, cods = coagulation.take_out(split.waters, model)
    values, states = split.parameters, [state.name for state in model.states]
    completed, doubts = waters.complete(given, database, states)
    initial = completed[0]
    assumptions = ["The batch is well mixed and closed to the air, except in a step with gas. Doses add no volume."]
    assumptions += split.assumptions
    warnings += split.warnings
    if ionic_strength:
        mixtures = [
            *({chemical.formula: 1.0} for chemical in used),
            *chemicals_of(model, Parameters(values)),
        ]
        keys = {key for water in completed for key in water.totals} | {
            "NH4" for step in case.step if step.gas and step.gas.NH3 is not None
        }
        with source.blaming("water", "ionic_strength"):
            solutes = solutes_of(database, keys, mixtures)
            database = at_ionic_strength(database, solutes, ionic_strength, initial.temperature, initial.debye_huckel)
        completed, doubts = waters.complete(given, database, states)
        initial = completed[0]
        assumptions.append(f"The ionic strength is fixed at {ionic_strength:g} mol/L.")

    vessels = Vessels(case.step, "step", case.aeration.efficiency, database, source)
    model = vessels.equip(model)
    settings = [vessels.settings(n, initial.temperature) for n in range(len(case.step))]
    in_states = doses.phosphorus_in_states(model, Parameters(values))
    total_p = doses.total_phosphorus(initial, in_states)
    dosing = doses.History(model)
    stages, phosphorus, cod = [], initial.totals.get("P", 0.0), cods[0] or 0.0
    polymer: dict[str, float] = {}
    for n, (step, water) in enumerate(zip(case.step, completed[1:], strict=True)):
        replaced = step.mix.parts / (1 + step.mix.parts) if step.mix else 0.0
        phosphorus += replaced * (water.totals.get("P", 0.0) - phosphorus)
        total_p += replaced * (doses.total_phosphorus(water, in_states) - total_p)
        if any(dose.per != "L" and dose.moles and not dose.per_litre(phosphorus, total_p) for dose in additions[n]):
            raise source.error(("step", n, "add"), "the water holds no P, so a dose cannot be given per mole of P.")
        mixed = doses.mixture(additions[n], phosphorus, total_p)
        settings[n] |= dosing.step(mixed, phosphorus, replaced, step.duration)
        if model.reads(ORGANIC_MATTER.name):
            cod += replaced * ((cods[n + 1] or 0.0) - cod)
            amounts = [dose.per_litre(phosphorus, total_p) for dose in additions[n]]
            polymer = coagulation.polymer_settings([dose.chemical for dose in additions[n]], amounts) or polymer
            settings[n] |= {ORGANIC_MATTER.name: cod, **polymer}
        if model.reads("G"):
            coagulated = doses.holds_coagulant(additions[n])
            settings[n]["G"], assumed = typical.mixing(model, step.G, coagulated, source, ("step", n))
            warnings += assumed
        stages.append(Stage(step.duration, water, 0.0, replaced, mixed, settings[n]))
    assumed, cautions = coagulation.remarks(model, used, cods)
    if case.output.every:
        check_rows(sum(step.duration for step in case.step if step.duration < math.inf), case.output.every, source)

    problem = Problem(
        model,
        values,
        database,
        Flowsheet(Graph({"batch": jar})),
        initial,
        stages,
        np.empty(0),
        _tolerance(case),
        case.title,
        phases,
    )
    return Setup(
        case,
        problem,
        lambda: BatchRecorder(problem, BatchController(problem, case.output.every, source.checkpoints)),
        [*assumed, *model.assumptions, *assumptions],
        [*doubts, *warnings, *cautions, *doses.idle_metals(problem)],
        shared.files,
    )


def _tolerance(case: BatchCase) -> float:
    """At rest, the solver's errors still dissolve and re-form a little solid in each step, and that adds up."""
    if sum(step.duration for step in case.step) > YEAR:
        return min(case.solver.tolerance, _LOOSEST_TOLERANCE_AT_REST)
    return case.solver.tolerance


def _doses(given: Mapping[str, object], shelf: chemicals.Shelf, source: Source, index: int) -> list[doses.Dose]:
    found = doses.read(given, shelf, source, ("step", index, "add"))
    for name, dose in zip(given, found, strict=True):
        if dose.per == "s":
            raise source.error(
                ("step", index, "add", name), "a batch has no flow, so give a concentration such as mg/L."
            )
    return found


def _given_waters(case: BatchCase, base: Mapping[str, float], source: Source) -> list[waters.Given]:
    """The water at the start, and then the water that each step mixes in."""
    given = [waters.Given(base, partial(source.error, ("water",)))]
    for n, step in enumerate(case.step):
        changes = step.mix.water.model_dump(exclude_none=True) if step.mix and step.mix.water else {}
        if "temperature" in changes:
            raise source.error(
                ("step", n, "mix", "water", "temperature"), "a batch stays at the temperature of [water]."
            )
        given.append(waters.Given(waters.merge(base, changes), partial(source.error, ("step", n, "mix", "water"))))
    return given


def _contents(model: Model, case: BatchCase, source: Source) -> tuple[Packing, Tank]:
    """The parameters, and the one litre with any grains in it."""
    given = parameters.read(case.parameters, model, source, ("parameters",))
    if Need.GRAINS not in model.needs:
        if case.slag or case.media:
            raise source.error(("slag" if case.slag else "media",), f"the model '{model.name}' has no slag.")
        return Packing(model.defaults | given), Tank("", 1.0)
    if case.slag is None:
        raise source.error(("slag",), f"is missing. '{model.name}' needs the mass of slag and the water_volume.")
    if any(step.mix for step in case.step):
        raise source.error(("step",), "a slag batch cannot be mixed with more water.")
    packing = media.packing(model, case.slag.media, ("slag", "media"), case.media, given, source, in_a_batch=True)
    return packing, Tank("", 1.0, grain_volume=case.slag.mass / packing.density / case.slag.water_volume)
