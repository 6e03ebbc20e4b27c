"""Turns a filter case into a problem for an engine."""

from functools import partial

import numpy as np

from hybrid.case import chemistry, media, models, operations, parameters, schedule, waters
from hybrid.case.source import Source
from hybrid.engines.problem import Problem
from hybrid.jobs.filter.cautions import ASSUMPTIONS, cautions
from hybrid.jobs.filter.observer import FilterObserver
from hybrid.jobs.filter.schema import FilterCase
from hybrid.jobs.simulation.setup import Setup, output_times
from hybrid.models import slag
from hybrid.reactors.flowsheet import Flowsheet
from hybrid.reactors.network import Stage

MAX_PORT_ROWS = 1_000_000


def build(source: Source) -> Setup:
    model = models.named(source, slag.MODEL.name)
    is_slag = model is slag.MODEL
    if model.name in models.DOSING_MODELS:
        raise source.error(
            ("model",), f"'{model.name}' cannot run in a filter, which has no dosing point. Use a batch or a plant."
        )
    case, shared = chemistry.read(FilterCase, source, model)
    bed, database, base = case.filter.bed(), shared.database, shared.water
    if is_slag:
        values, warnings = _parameter_values(case, source)
    else:
        values, warnings = (
            model.defaults | parameters.read(case.parameters, model.parameters, source, ("parameters",)),
            [],
        )
        model = operations.in_a_bed(model)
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
        model, values, database, Flowsheet((bed,)), initial, stages, times, case.solver.tolerance, case.title, phases
    )
    return Setup(
        case,
        problem,
        partial(FilterObserver, problem, bed, ports, case.limit),
        assumptions=[*model.assumptions, *ASSUMPTIONS],
        warnings=[*plan.warnings, *doubts, *warnings, *cautions(problem, bed, is_slag)],
        files=shared.files | plan.files,
        schedule=plan,
    )


def _parameter_values(case: FilterCase, source: Source) -> tuple[dict[str, float], list[str]]:
    """The model's defaults, under the medium's values, under `[parameters]`."""
    given = parameters.read(case.parameters, slag.MODEL.parameters, source, ("parameters",))
    growth = case.filter.crystal_growth
    if growth is not None and given.setdefault("crystal_growth", growth) != growth:
        raise source.error(("parameters", "crystal_growth"), "contradicts filter.crystal_growth.")
    changes, warnings = media.values(case.filter.media, ("filter", "media"), case.media, given, source)
    return slag.MODEL.defaults | changes, warnings
