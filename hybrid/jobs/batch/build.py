"""Turns a batch case into a problem for an engine."""

import math
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from hybrid.case import chemistry, doses, media, models, operations, parameters, typical, waters
from hybrid.case.media import Packing
from hybrid.case.source import Source
from hybrid.chemistry.database import Database
from hybrid.chemistry.water import Water
from hybrid.engines.problem import Problem, solutes_of
from hybrid.jobs.batch.observer import BatchObserver
from hybrid.jobs.batch.schema import BatchCase, Step
from hybrid.jobs.simulation.setup import Setup, output_times
from hybrid.kinetics.conditions import Parameters
from hybrid.kinetics.model import Model, Need
from hybrid.phreeqc.apparent import at_ionic_strength
from hybrid.reactors.flowsheet import Flowsheet
from hybrid.reactors.network import Stage
from hybrid.reactors.tank import Tank


def build(source: Source) -> Setup:
    model = models.named(source, "a batch", [Need.GRAINS, Need.DOSING_POINT])
    case, shared = chemistry.read(BatchCase, source, model)
    database, base = shared.database, dict(shared.water)
    packing, jar = _contents(model, case, source)
    values, warnings = packing.values, list(packing.warnings)
    model, phases = chemistry.with_phases(model, case, database, source)
    additions = [doses.read(step.add, database, source, ("step", n, "add")) for n, step in enumerate(case.step)]

    ionic_strength = base.pop("ionic_strength", None)
    given = _given_waters(case, base, source)
    completed, doubts = waters.complete(given, database)
    initial = completed[0]
    assumptions = ["The batch is well mixed and closed to the air, except in a step with gas. Doses add no volume."]
    if ionic_strength:
        chemicals = [
            *({dose.formula: 1.0} for step in additions for dose in step),
            *model.compositions(Parameters(values)).values(),
        ]
        keys = {key for water in completed for key in water.totals} | {
            "NH4" for step in case.step if step.gas and step.gas.NH3 is not None
        }
        with source.blaming("water", "ionic_strength"):
            solutes = solutes_of(database, keys, chemicals)
            database = at_ionic_strength(database, solutes, ionic_strength, initial.temperature, initial.debye_huckel)
        completed, doubts = waters.complete(given, database)
        initial = completed[0]
        assumptions.append(f"The ionic strength is fixed at {ionic_strength:g} mol/L.")

    model, settings = _operations(model, case.step, database, initial, source)
    dosing = doses.History(model)
    stages, phosphorus = [], initial.totals.get("P", 0.0)
    for n, (step, water) in enumerate(zip(case.step, completed[1:], strict=True)):
        replaced = step.mix.parts / (1 + step.mix.parts) if step.mix else 0.0
        phosphorus += replaced * (water.totals.get("P", 0.0) - phosphorus)
        if not phosphorus and any(dose.per_phosphorus for dose in additions[n]):
            raise source.error(("step", n, "add"), "the water holds no P, so a dose cannot be given per mole of P.")
        mixed = doses.mixture(additions[n], phosphorus)
        settings[n] |= dosing.step(mixed, phosphorus, replaced, step.duration)
        if model.reads("G"):
            coagulated = doses.holds_coagulant(additions[n])
            settings[n]["G"], assumed = typical.mixing(model, step.G, coagulated, source, ("step", n))
            warnings += assumed
        stages.append(Stage(step.duration, water, 0.0, replaced, mixed, settings[n]))
    output_times(sum(step.duration for step in case.step if step.duration < math.inf) or 1.0, case.output.every, source)

    problem = Problem(
        model,
        values,
        database,
        Flowsheet((jar,), is_batch=True),
        initial,
        stages,
        np.empty(0),
        case.solver.tolerance,
        case.title,
        phases,
        chemistry.fractions(case.fractions, model, source),
    )
    observer = partial(BatchObserver, problem, case.output.every)
    return Setup(
        case,
        problem,
        observer,
        [*model.assumptions, *assumptions],
        [*doubts, *warnings, *doses.idle_metals(problem)],
        shared.files,
    )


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


def _operations(
    model: Model, steps: Sequence[Step], database: Database, water: Water, source: Source
) -> tuple[Model, list[dict[str, float]]]:
    """The model with whatever the steps do to the batch, and each step's settings."""
    settings: list[dict[str, float]] = [{} for _ in steps]
    for name, gas in operations.GASES.items():
        exchanging = {n: step.gas for n, step in enumerate(steps) if step.gas and getattr(step.gas, name) is not None}
        if exchanging:
            with source.blaming("step", min(exchanging), "gas", name):
                species, solubility = gas.dissolved(database, water.temperature)
            model = operations.with_gas(model, name, species)
        for n, given in exchanging.items():
            rate = given.kLa_NH3 if name == "NH3" and given.kLa_NH3 is not None else given.kLa
            settings[n] |= {f"kLa_{name}": rate, f"saturated_{name}": solubility * getattr(given, name)}
    if any(step.hold_pH for step in steps):
        model = operations.with_titration(model)
    for n, step in enumerate(steps):
        if step.hold_pH:
            settings[n] |= {"held_pH": step.hold_pH, "titration_gain": operations.TITRATION_GAIN}
    return model, settings
