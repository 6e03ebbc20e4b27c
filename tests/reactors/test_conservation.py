"""Water and solids are conserved in random graphs."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st

from hybrid import InputError
from hybrid.reactors.flowsheet import Flowsheet
from hybrid.reactors.graph import Graph
from hybrid.reactors.network import Carrier
from hybrid.reactors.separators import Separator, Settler
from hybrid.reactors.streams import DISPOSAL, EFFLUENT, INFLUENT, Draw, Stream
from hybrid.reactors.tank import Tank
from tests.reactors.test_flowsheet import BED, A, chain, stage, underflow, waste

SMALL = st.floats(0.001, 0.1)
DRAWS = st.one_of(*(st.builds(Draw, **{term: SMALL}) for term in ("ratio", "fixed", "share")))
UNITS = st.sampled_from([A, Tank("dosed", 2.0, inlet_volume=0.1), BED, replace(BED, mobile_porosity=0.3)])
SEPARATORS = st.builds(Separator, st.sampled_from([0.0, 0.3, 0.95, 1.0]), DRAWS | st.just(Draw()))


@st.composite
def flowsheets(draw):
    """A line of units and separators, whose underflows and further streams lead anywhere."""
    line = draw(st.permutations([draw(UNITS), *draw(st.lists(UNITS | SEPARATORS, max_size=5))]))
    parts = {str(n): part for n, part in enumerate(line)}
    sources, streams = [INFLUENT, *parts], []
    if draw(st.booleans()):
        parts |= {"basin": A, "settler": Settler(1000.0, draw(DRAWS), draw(DRAWS))}
    targets = st.sampled_from([*parts, EFFLUENT, DISPOSAL])
    if "settler" in parts:
        streams += [underflow("settler", "basin"), waste("settler", draw(targets))]
    streams += chain(INFLUENT, *parts, EFFLUENT)
    streams += [underflow(name, draw(targets)) for name, part in parts.items() if isinstance(part, Separator)]
    streams += draw(st.lists(st.builds(Stream, st.sampled_from(sources), targets, DRAWS), max_size=3))
    try:
        return Flowsheet(Graph(parts, streams))
    except InputError as error:
        assert "the solids in" in str(error)
        reject()


@given(flowsheets(), st.floats(2, 500))
def test_water_and_solids_are_conserved(plant, flow):
    graph, transport, carried = plant.graph, plant.transport(stage(flow)), plant.carried(stage(flow))
    sources, targets = plant.links.T
    assert (sources != targets).all() and min(carried.min(), transport.flows.min(), transport.feed.min()) > -1e-9

    gained = transport.feed[:, Carrier.WATER].copy()
    np.add.at(gained, sources, -transport.flows[:, Carrier.WATER])
    np.add.at(gained, targets, transport.flows[:, Carrier.WATER])
    assert gained == pytest.approx([0] * len(plant.cells) + [flow], abs=1e-9)
    assert transport.feed.sum(axis=0) == pytest.approx([flow, flow, 0])
    assert carried[:, :, Carrier.WATER].sum(axis=1) == pytest.approx(plant.water.flows(flow), abs=1e-9)

    for name in graph.separators:
        leaving = [stream.source == name for stream in graph.streams]
        assert carried[leaving].sum(axis=0) == pytest.approx(carried[graph.streams_into[name]].sum(axis=0), abs=1e-9)

    # All the solids that leave a unit arrive in a cell or the drain. Those that return to the same cell need no link.
    for index, (name, unit) in enumerate(graph.units.items()):
        moved = transport.flows[sources == plant.outlets[index], Carrier.SOLIDS].sum()
        if len(unit.cells) == 1:
            moved += carried[graph.streams_into[name], index, Carrier.SOLIDS].sum()
        assert moved == pytest.approx(plant.flow_at(index, flow) * unit.passes_solids, abs=1e-9)
