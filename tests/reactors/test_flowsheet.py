"""Flowsheets that no case can write yet, against balances worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hybrid
from hybrid.case.source import Source
from hybrid.engines import driver
from hybrid.jobs import runner
from hybrid.reactors.bed import Bed
from hybrid.reactors.flowsheet import Flowsheet, Recycle, Settler
from hybrid.reactors.network import Carrier, Stage
from hybrid.reactors.tank import Tank
from tests.support import LastFrame

BED = Bed(0.5, 0.004, 0.5, 0.5, 0.05, 0.0, 5)  # one litre of pores


@st.composite
def flowsheets(draw):
    units = draw(
        st.lists(st.sampled_from([Tank("t", 2.0), BED, replace(BED, mobile_porosity=0.3)]), min_size=1, max_size=5)
    )
    ends = st.lists(st.integers(0, len(units) - 1), min_size=2, max_size=2)
    loops = [Recycle(max(pair), min(pair), draw(st.floats(0.1, 5))) for pair in draw(st.lists(ends, max_size=3))]
    if loops and units[loops[0].source].passes_solids:
        return Flowsheet(tuple(units), tuple(loops[1:]), Settler(loops[0], 100.0))
    return Flowsheet(tuple(units), tuple(loops))


@given(flowsheets())
def test_as_much_water_leaves_each_cell_as_enters(flowsheet):
    transport, (sources, targets) = flowsheet.transport(Stage(1.0, None, flow=2.0)), flowsheet.links.T
    net = np.append(transport.feed, -2.0)
    np.add.at(net, sources, -transport.flows[:, Carrier.WATER])
    np.add.at(net, targets, transport.flows[:, Carrier.WATER])
    assert net == pytest.approx(0, abs=1e-9)
    assert (transport.flows >= 0).all() and (sources != targets).all()


@pytest.mark.parametrize("engine", ["compiled", "split"])
def test_a_tank_with_a_settler_and_then_a_bed_in_a_loop(engine):
    """P is taken up at a constant rate everywhere, so the recycle changes neither the effluent nor the solids made."""
    rate, flow, age, seconds = 1e-9, 1e-3, 4000.0, 60_000.0
    uptake = hybrid.Process("uptake", {"H2PO4-": -1, "H+": -1, "held": 1}, lambda s, p: rate + 0 * s.total("P"))
    model = hybrid.Model("constant", [hybrid.State("held", {"H3PO4": 1})], [uptake])
    water = {"pH": 7, "alkalinity": "2 meq/L", "P": "0.1 mmol/L"}
    step = {"duration": f"{seconds} s", "flow": f"{flow} L/s"}
    case = {"kind": "plant", "model": model, "water": water, "tank": [{"volume": "2 L"}], "step": [step]}
    flowsheet = Flowsheet((Tank("t", 2.0), BED), (Recycle(1, 0, 1.5),), Settler(Recycle(0, 0, 1.0), age))
    problem = replace(runner.build(Source.read(case)).problem, reactor=flowsheet, times=np.array([0, seconds]))
    last = LastFrame(problem)
    driver.run(engine, problem, last)
    removed = 1e-4 - last.amounts[flowsheet.outlet, problem.amount_index("P")]
    assert removed == pytest.approx(rate * 3 / flow, rel=0.01)
    assert last.amounts[:, problem.amount_index("held")] == pytest.approx([rate * age, *[rate * seconds] * 5], rel=0.01)
    with pytest.raises(hybrid.InputError, match="not the sludge"):
        driver.choose(problem, "phreeqc")
