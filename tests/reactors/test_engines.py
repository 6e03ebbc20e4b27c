"""Graphs that no case can write yet, run through the engines and compared with steady states worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

import hybrid
from hybrid.case.source import Source
from hybrid.engines import driver
from hybrid.jobs import runner
from hybrid.kinetics.model import Cell
from hybrid.reactors.flowsheet import Flowsheet
from hybrid.reactors.graph import Graph
from hybrid.reactors.line import Recycle, SludgeReturn, in_a_line
from hybrid.reactors.separators import Separator, Settler
from hybrid.reactors.streams import DISPOSAL, EFFLUENT, INFLUENT, Draw, Stream
from hybrid.reactors.tank import Tank
from tests.reactors.test_flowsheet import BED, chain, underflow
from tests.support import LastFrame

RATE, FLOW, SECONDS, PHOSPHATE = 1e-9, 1e-3, 60_000.0, 1e-4  # in mol, L and s
ENGINES = ["compiled", "kinetic", "split"]


class Pond:
    """A unit of one's own: a litre of open water, which trades ten times its throughflow with a litre of backwater."""

    cells = (Cell(), Cell())
    volumes = np.array([1.0, 1.0])
    links = np.array([[0, 1], [1, 0]])
    outlet = 0
    passes_solids = True

    def flows(self, through):
        return np.full(2, 10 * through)

    def place(self, cell):
        return "the backwater" if cell else "the pond"


def uptake_in(graph):
    """A problem in which P turns into the solid `held` at a constant rate everywhere."""
    uptake = hybrid.Process("uptake", {"H2PO4-": -1, "H+": -1, "held": 1}, lambda s, p: RATE + 0 * s.total("P"))
    model = hybrid.Model("constant", [hybrid.State("held", {"H3PO4": 1})], [uptake])
    water = {"pH": 7, "alkalinity": "2 meq/L", "P": f"{PHOSPHATE} mol/L"}
    step = {"duration": f"{SECONDS} s", "flow": f"{FLOW} L/s"}
    case = {"kind": "plant", "model": model, "water": water, "tank": [{"volume": "2 L"}], "step": [step]}
    return replace(runner.build(Source.read(case)).problem, reactor=Flowsheet(graph), times=np.array([0, SECONDS]))


@pytest.mark.parametrize("engine", ["compiled", "split"])
def test_a_tank_with_a_settler_and_then_a_bed_in_a_loop(engine):
    """The recycle changes neither the effluent nor the solids made."""
    age = 4000.0
    sludge = SludgeReturn(0, 0, Settler(age, Draw(1.0)))
    problem = uptake_in(in_a_line([Tank("t", 2.0), BED], [Recycle(1, 0, Draw(1.5))], sludge))
    last = LastFrame(problem)
    driver.run(engine, problem, last)
    removed = PHOSPHATE - last.amounts[problem.reactor.outlet, problem.amount_index("P")]
    assert removed == pytest.approx(RATE * 3 / FLOW, rel=0.01)
    assert last.amounts[:, problem.amount_index("held")] == pytest.approx([RATE * age, *[RATE * SECONDS] * 5], rel=0.01)
    with pytest.raises(hybrid.InputError, match="not the sludge"):
        driver.choose(problem, "phreeqc")


@pytest.mark.parametrize("engine", ENGINES)
def test_a_bypass_a_primary_settler_a_pond_and_a_filter_that_returns_its_solids(engine):
    """For each litre of influent, 0.8 L pass the primary and 0.1 of them leave as its sludge.

    The pond takes the other 0.7 L, with 0.8 * 0.4 * 1e-5 mol of solids, and makes 2e-6 mol more. Those 5.2e-6 mol
    leave only as the half that the filter misses of its feed, which is 0.8 L with the backwash.
    """
    parts = {"primary": Separator(0.6, Draw(0.1)), "pond": Pond(), "filter": Separator(0.5, Draw(0.1))}
    streams = [*chain(INFLUENT, "primary", "pond", "filter", EFFLUENT), Stream(INFLUENT, EFFLUENT, Draw(0.2))]
    problem = uptake_in(Graph(parts, [*streams, underflow("primary", DISPOSAL), underflow("filter", "pond")]))
    (stage,) = problem.stages
    problem = replace(problem, stages=[replace(stage, water=replace(stage.water, carried={"held": 1e-5}))])
    last = LastFrame(problem)
    ledger = driver.run(engine, problem, last).ledger
    phosphate, held = problem.amount_index("P"), problem.amount_index("held")
    assert last.amounts[0, held] == pytest.approx(5.2e-6 / 0.4, rel=1e-3)
    assert PHOSPHATE - last.amounts[0, phosphate] == pytest.approx(2e-6 / 0.7, rel=1e-3)
    left = (ledger.left + ledger.at_end - ledger.at_start)[[phosphate, held]].sum()
    assert left == pytest.approx(1.1e-4 * FLOW * SECONDS, rel=1e-6)
