"""Reads a case's `[filter]` into the parameters, ports and settings that its beds need."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hybrid.case import media, parameters
from hybrid.case.media import Packing
from hybrid.case.source import Source
from hybrid.jobs.beds.controller import MAX_REPLACEMENTS
from hybrid.jobs.beds.recorder import BedRequest
from hybrid.jobs.beds.schema import BedCase
from hybrid.jobs.simulation.times import Times
from hybrid.kinetics.model import Model
from hybrid.models.limewater import IN_A_SIDESTREAM, TAKES_BED_WATER
from hybrid.reactors.flowsheet import Flowsheet
from hybrid.reactors.graph import downstream

MAX_PORT_ROWS = 1_000_000


def packing(model: Model, case: BedCase, source: Source) -> Packing:
    """`filter.crystal_growth` and `filter.grain_size` are other ways to give those parameters."""
    assert case.filter
    given = parameters.read(case.parameters, model, source, ("parameters",))
    for name in ("crystal_growth", "grain_size"):
        value = getattr(case.filter, name)
        if value is not None and name in model.defaults and given.setdefault(name, value) != value:
            raise source.error(("parameters", name), f"contradicts filter.{name}.")
    return media.packing(model, case.filter.media, ("filter", "media"), case.media, given, source)


def request(case: BedCase, packed: Packing, times: Times, source: Source, starts_clean: bool = False) -> BedRequest:
    assert case.filter
    rows = times.rows
    ports, plan, limit = np.unique([*case.output.ports, 1.0]), case.replacement, case.limit and case.limit.P
    if len(rows) * len(ports) > MAX_PORT_ROWS:
        raise source.error(
            ("output",), f"gives {len(rows) * len(ports):,} rows of ports; the limit is {MAX_PORT_ROWS:,}."
        )
    if plan and plan.beds > case.filter.beds:
        raise source.error(("replacement", "beds"), f"is more than the {case.filter.beds} that filter.beds gives.")
    if plan and plan.when and not limit:
        raise source.error(("replacement", "when"), "needs a limit.P, at which the effluent has broken through.")
    if plan and plan.every and rows[-1] / plan.every > MAX_REPLACEMENTS:
        raise source.error(("replacement", "every"), f"gives more than the limit of {MAX_REPLACEMENTS:,} replacements.")
    return BedRequest(times, ports, limit, plan, case.filter, packed, starts_clean)


def settings(plant: Flowsheet) -> Mapping[str, Any]:
    """For every stage: which tanks the bed's water reaches."""
    if len(plant.units) == 1:
        return {}
    graph = plant.graph
    bed = graph.origins[plant.bed_index]
    after_the_bed = downstream([bed], graph.streams) - {bed}
    reached = np.repeat([name in after_the_bed for name in graph.units], np.diff(plant.inlets))
    is_mixed = any(stream.draw and stream.target == bed for stream in graph.streams)
    return {TAKES_BED_WATER.name: reached.astype(float), IN_A_SIDESTREAM.name: float(is_mixed)}
