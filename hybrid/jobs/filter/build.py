"""Turns a filter case into a problem for an engine."""

from functools import partial

import numpy as np

from hybrid.case import chemistry, media, models, parameters, schedule, waters
from hybrid.case.source import Source
from hybrid.engines.problem import Problem
from hybrid.jobs.filter.bed_model import ASSUMPTIONS, USUAL_MODEL, cautions, in_a_bed
from hybrid.jobs.filter.observer import FilterObserver
from hybrid.jobs.filter.schema import FilterCase
from hybrid.jobs.simulation.setup import Setup, output_times
from hybrid.kinetics.model import Model, Need
from hybrid.reactors.flowsheet import Flowsheet
from hybrid.reactors.network import Stage

MAX_PORT_ROWS = 1_000_000


def build(source: Source) -> Setup:
    model = models.named(source, "a filter", [Need.GRAINS], USUAL_MODEL)
    if model.equilibrium:
        raise source.error(("model",), f"'{model.name}' cannot run in a filter: an equilibrium model has no rates.")
    case, shared = chemistry.read(FilterCase, source, model)
    bed, database, base = case.filter.bed(), shared.database, shared.water
    packing = media.packing(
        model, case.filter.media, ("filter", "media"), case.media, _given(model, case, source), source
    )
    model = in_a_bed(model)
    model, phases = chemistry.with_phases(model, case, database, source)

    flows = [bed.pore_volume / step.retention_time if step.retention_time else step.flow for step in case.step]
    plan = schedule.read(case.step, flows, [bed.pore_volume], base, source)
    times = output_times(
        float(np.cumsum([stretch.duration for stretch in plan.stretches])[-1]), case.output.every, source
    )
    ports = np.unique([*case.output.ports, 1.0])
    if len(times) * len(ports) > MAX_PORT_ROWS:
        raise source.error(
            ("output",), f"gives {len(times) * len(ports):,} rows of ports; the limit is {MAX_PORT_ROWS:,}."
        )

    first = plan.stretches[0].influent
    if case.filter.initial_water:
        own = waters.merge(base, case.filter.initial_water.model_dump(exclude_none=True))
        first = waters.Given(own, partial(source.error, ("filter", "initial_water")))
    (initial, *influents), doubts = waters.complete(
        [first, *(stretch.influent for stretch in plan.stretches)], database
    )
    stages = [
        Stage(stretch.duration, water, stretch.flow) for stretch, water in zip(plan.stretches, influents, strict=True)
    ]
    problem = Problem(
        model,
        packing.values,
        database,
        Flowsheet((bed,)),
        initial,
        stages,
        times,
        case.solver.tolerance,
        case.title,
        phases,
    )
    return Setup(
        case,
        problem,
        partial(FilterObserver, problem, bed, ports, case.limit),
        assumptions=[*model.assumptions, *ASSUMPTIONS],
        warnings=[*plan.warnings, *doubts, *packing.warnings, *cautions(problem, bed)],
        files=shared.files | plan.files,
        schedule=plan,
    )


def _given(model: Model, case: FilterCase, source: Source) -> dict[str, float]:
    """`[parameters]`, and `filter.crystal_growth`, which is another way to give one."""
    given = parameters.read(case.parameters, model, source, ("parameters",))
    growth = case.filter.crystal_growth
    if (
        growth is not None
        and "crystal_growth" in model.defaults
        and given.setdefault("crystal_growth", growth) != growth
    ):
        raise source.error(("parameters", "crystal_growth"), "contradicts filter.crystal_growth.")
    return given
