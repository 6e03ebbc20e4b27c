"""Turns a filter case into a problem for an engine."""

from functools import partial

import numpy as np

from hybrid.case import chemicals, chemistry, doses, models, schedule, waters
from hybrid.case.source import Source
from hybrid.case.vessels import Vessels
from hybrid.chemistry.water import Water
from hybrid.engines.problem import Problem
from hybrid.jobs.beds import build as beds
from hybrid.jobs.beds import model as bed_model
from hybrid.jobs.filter.recorder import FilterRecorder
from hybrid.jobs.filter.schema import FilterCase
from hybrid.jobs.simulation.setup import Setup
from hybrid.jobs.simulation.times import Times
from hybrid.kinetics.model import Need
from hybrid.reactors.flowsheet import Flowsheet
from hybrid.reactors.line import in_a_line
from hybrid.reactors.network import Stage
from hybrid.reactors.tank import Tank


def build(source: Source) -> Setup:
    model = models.named(source, "a filter", [Need.GRAINS], bed_model.USUAL_MODEL)
    if model.equilibrium:
        raise source.error(("model",), f"'{model.name}' cannot run in a filter: an equilibrium model has no rates.")
    case, shared = chemistry.read(FilterCase, source, model)
    bed, database, base = case.filter.bed(), shared.database, shared.water
    tanks = [Tank(tank.name or str(n), tank.volume) for n, tank in enumerate(case.tank, start=1)]
    plant = Flowsheet(in_a_line([bed, *tanks]), is_renewed=case.replacement is not None)
    model = bed_model.in_a_bed(bed_model.beside_tanks(model) if tanks else model)
    packing = beds.packing(model, case, source)
    model, phases = chemistry.with_phases(model, case, database, source)
    vessels = Vessels([*case.tank, case.filter.as_a_vessel()], "tank", case.aeration.efficiency, database, source)
    model = vessels.equip(model)
    by_cell = vessels.by_cell([*plant.outlets[1:], slice(0, bed.slices)], len(plant.cells), beds.settings(plant))
    additions = dict(
        zip(plant.outlets[1:], _doses(case, chemicals.read(case.chemicals, database, source), source), strict=True)
    )

    flows = [bed.pore_volume / step.retention_time if step.retention_time else step.flow for step in case.step]
    plan = schedule.read(case.step, flows, [bed.pore_volume, *(tank.volume for tank in tanks)], base, source)
    planned_stages = schedule.until(plan.planned_stages, source.until)
    times = Times.of_a_run(
        float(np.cumsum([planned.duration for planned in planned_stages])[-1]), case.output.every, source
    )
    request = beds.request(case, packing, times, source)

    first = planned_stages[0].influent
    if case.filter.initial_water:
        own = waters.merge(base, case.filter.initial_water.model_dump(exclude_none=True))
        first = waters.Given(own, partial(source.error, ("filter", "initial_water")))
    (initial, *influents), doubts = waters.complete(
        [first, *(planned.influent for planned in planned_stages)], database
    )
    stages = [
        Stage(
            each.duration,
            water,
            each.flow,
            settings=by_cell(water.temperature),
            feeds=_feeds(additions, water, each.flow),
        )
        for each, water in zip(planned_stages, influents, strict=True)
    ]
    problem = Problem(
        model, packing.values, database, plant, initial, stages, times.all, case.solver.tolerance, case.title, phases
    )
    return Setup(
        case,
        problem,
        partial(FilterRecorder, problem, request, case.limit.pH if case.limit else None),
        assumptions=[*model.assumptions, *bed_model.assumptions(case.filter)],
        warnings=[*plan.warnings, *doubts],
        files=shared.files | plan.files,
        schedule=plan,
    )


def _doses(case: FilterCase, shelf: chemicals.Shelf, source: Source) -> list[list[doses.Dose]]:
    found = [doses.read(tank.add, shelf, source, ("tank", n, "add")) for n, tank in enumerate(case.tank)]
    for n, added in enumerate(found):
        if doses.holds_coagulant(added):
            raise source.error(
                ("tank", n, "add"), 'iron and aluminium need a dosing model. Use kind = "plant" with a [filter].'
            )
    return found


def _feeds(additions: dict[int, list[doses.Dose]], water: Water, flow: float) -> dict[int, dict[str, float]]:
    phosphate = water.totals.get("P", 0.0)
    return {
        cell: doses.by_formula(added, [dose.per_second(phosphate, phosphate, flow) for dose in added])
        for cell, added in additions.items()
        if added
    }
