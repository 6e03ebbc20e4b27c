"""Turns a filter case into a problem for an engine."""

from functools import partial

import numpy as np

from hybrid.case import parameters, schedule, waters
from hybrid.case.filter.cautions import ASSUMPTIONS, cautions
from hybrid.case.filter.observer import FilterObserver
from hybrid.case.filter.schema import FilterCase
from hybrid.case.schema import validate
from hybrid.case.setup import Setup, load_database, output_times
from hybrid.case.source import Source
from hybrid.engines.problem import Problem
from hybrid.errors import suggest
from hybrid.models import slag
from hybrid.reactors.network import Stage

MAX_PORT_ROWS = 1_000_000


def build(source: Source) -> Setup:
    case = validate(FilterCase, source)
    model, bed = slag.MODEL, case.filter.reactor()
    if case.model != model.name:
        raise source.error(("model",), f"a filter runs the model '{model.name}'.")
    values, warnings = _parameter_values(case, source)

    base = case.water.model_dump(exclude_none=True)
    flows = [bed.pore_volume / step.retention_time if step.retention_time else step.flow for step in case.step]
    plan = schedule.read(case.step, flows, base, source)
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
    database, files = load_database(case.database or model.database, source)
    (initial, *influents), doubts = waters.complete(
        [first, *(stretch.influent for stretch in plan.stretches)], database
    )
    stages = [
        Stage(stretch.duration, water, stretch.flow) for stretch, water in zip(plan.stretches, influents, strict=True)
    ]
    problem = Problem(model, values, database, bed, initial, stages, times, case.solver.tolerance, case.title)
    return Setup(
        case,
        problem,
        partial(FilterObserver, problem, bed, ports, case.limit.P if case.limit else None),
        assumptions=[*model.assumptions, *ASSUMPTIONS],
        warnings=[*plan.warnings, *doubts, *warnings, *cautions(problem, bed)],
        files=files | plan.files,
    )


def _parameter_values(case: FilterCase, source: Source) -> tuple[dict[str, float], list[str]]:
    """The model's defaults, under the medium's values, under `[parameters]`."""
    known = slag.MODEL.parameters
    own = {name: parameters.read(given, known, source, ("media", name)) for name, given in case.media.items()}
    media, name = slag.MEDIA | own, case.filter.media
    if name not in media:
        raise source.error(("filter", "media"), f"unknown medium '{name}'. {suggest(name, media)}")
    changes = media[name] | parameters.read(case.parameters, known, source, ("parameters",))
    if case.filter.crystal_growth is not None:
        if "crystal_growth" in case.parameters and changes["crystal_growth"] != case.filter.crystal_growth:
            raise source.error(("parameters", "crystal_growth"), "contradicts filter.crystal_growth.")
        changes["crystal_growth"] = case.filter.crystal_growth
    values = slag.MODEL.defaults | changes
    if values["P1"] > values["P2"]:
        key = ("parameters",) if case.parameters.keys() & {"P1", "P2"} else ("media", name)
        raise source.error(key, "P1, the saturation pH of exhausted slag, exceeds P2, that of fresh slag.")

    warnings = [
        f"The medium '{other}' is defined but not used: filter.media is '{name}'." for other in own if name not in own
    ]
    if name in own and (missing := [p.name for p in slag.MEDIUM_PARAMETERS if p.name not in changes]):
        warnings.append(f"The medium '{name}' takes {', '.join(missing)} from '{slag.DEFAULT_MEDIUM}'.")
    return values, warnings
