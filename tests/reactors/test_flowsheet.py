"""The flows in graphs that no case can write yet, against balances worked out by hand."""

from itertools import pairwise

import numpy as np
import pytest

from hybrid import InputError
from hybrid.reactors.bed import Bed
from hybrid.reactors.flowsheet import Flowsheet
from hybrid.reactors.graph import Graph
from hybrid.reactors.line import Recycle, SludgeReturn, in_a_line
from hybrid.reactors.network import Carrier, Stage
from hybrid.reactors.routing import Routing
from hybrid.reactors.separators import Separator, Settler
from hybrid.reactors.streams import DISPOSAL, EFFLUENT, INFLUENT, Draw, Port, Stream
from hybrid.reactors.tank import Tank

A, B = Tank("a", 100.0), Tank("b", 300.0)
BED = Bed(0.5, 0.004, 0.5, 0.5, 0.05, 0.0, 5)  # one litre of pores


def stage(flow):
    return Stage(1.0, None, flow)


def chain(*names):
    return [Stream(source, target) for source, target in pairwise(names)]


def underflow(source, target):
    return Stream(source, target, port=Port.UNDERFLOW)


def waste(source, target=DISPOSAL):
    return Stream(source, target, port=Port.WASTE)


def steady_loads(plant, flow, carrier):
    """{(source, target): load} of something inert, of which a litre of influent holds one unit."""
    transport, (sources, targets) = plant.transport(stage(flow)), plant.links.T
    balance = np.zeros((len(plant.cells) + 1,) * 2)
    np.add.at(balance, (targets, sources), transport.flows[:, carrier])
    np.add.at(balance, (sources, sources), -transport.flows[:, carrier])
    in_cells = np.linalg.solve(balance[:-1, :-1], -transport.feed[:-1, carrier])
    loads = plant.carried(stage(flow))[:, :, carrier] @ [*in_cells[plant.outlets], 1.0]
    return {(stream.source, stream.target): load for stream, load in zip(plant.graph.streams, loads, strict=True)}


def test_a_primary_settler_keeps_its_capture_from_the_tanks():
    parts = {"primary": Separator(0.55, Draw(share=0.01)), "a": A}
    plant = Flowsheet(Graph(parts, [*chain(INFLUENT, "primary", "a", EFFLUENT), underflow("primary", DISPOSAL)]))
    transport = plant.transport(stage(200.0))
    assert transport.feed == pytest.approx(np.array([[198, 90, 0], [2, 110, 0]]))
    assert plant.links.tolist() == [[0, 1]] and transport.flows == pytest.approx(np.array([[198, 198, 0]]))


def test_a_tertiary_separator_returns_its_solids_to_the_inlet():
    """The primary's feed holds F = 100 + 0.8 * 0.5 F of solids. The filter's is Q = 100 - 2 + 0.02 Q of water."""
    parts = {"primary": Separator(0.5, Draw(fixed=2.0)), "a": A, "filter": Separator(0.8, Draw(share=0.02))}
    streams = [*chain(INFLUENT, "primary", "a", "filter", EFFLUENT), underflow("primary", DISPOSAL)]
    plant = Flowsheet(Graph(parts, [*streams, underflow("filter", "primary")]))
    water, solids = (steady_loads(plant, 100.0, carrier) for carrier in (Carrier.WATER, Carrier.SOLIDS))
    ends = [("a", "filter"), ("filter", "primary"), ("filter", EFFLUENT), ("primary", DISPOSAL)]
    assert [water[pair] for pair in ends] == pytest.approx([100, 2, 98, 2])
    assert [solids[pair] for pair in ends] == pytest.approx([250 / 3, 200 / 3, 50 / 3, 250 / 3])
    assert plant.outlet == 0


def test_separators_in_a_loop_of_their_own():
    """The first one's feed holds F = 10 + 0.5 * 0.1 F of solids, of which the cake has 0.5 * 0.9."""
    parts = {"a": A, "first": Separator(0.5, Draw(ratio=0.2)), "press": Separator(0.9, Draw(share=0.25))}
    streams = [*chain(INFLUENT, "a", "first", EFFLUENT), underflow("first", "press"), Stream("press", "first")]
    plant = Flowsheet(Graph(parts, [*streams, underflow("press", "farm")], ways_out=(EFFLUENT, "farm")))
    assert steady_loads(plant, 10.0, Carrier.SOLIDS)["press", "farm"] == pytest.approx(4.5 / 0.95)
    assert steady_loads(plant, 10.0, Carrier.WATER)["press", "farm"] == pytest.approx(0.5)


@pytest.mark.parametrize("flow", [4.0, 12.0, 1000.0])
def test_a_fixed_flow_from_a_mixture_has_its_make_up_at_every_influent(flow):
    """Tank a gives 3 L/s to the separator's feed, whatever the influent, so its share of the underflow is not linear."""
    parts = {"a": A, "separator": Separator(0.5, Draw(fixed=2.0))}
    streams = [
        *chain(INFLUENT, "separator", EFFLUENT),
        Stream(INFLUENT, "a", Draw(fixed=3.0)),
        Stream("a", "separator"),
    ]
    carried = Flowsheet(Graph(parts, [*streams, underflow("separator", DISPOSAL)])).carried(stage(flow))
    assert carried[-1, :, Carrier.WATER] == pytest.approx([6 / flow, 2 - 6 / flow])
    assert carried[-1, :, Carrier.SOLIDS] == pytest.approx([1.5, (flow - 3) / 2])


def test_step_feed_thickens_the_sludge_in_the_first_tank():
    """The return of 20 L/s of feed solids is in 15 L/s in a, and in 20 in b. So they fill 100 * 4/3 + 300 L."""
    parts = {"a": A, "b": B, "settler": Settler(1000.0, Draw(ratio=1.0))}
    streams = [*chain(INFLUENT, "a", "b", "settler", EFFLUENT), underflow("settler", "a"), waste("settler")]
    plant = Flowsheet(Graph(parts, [*streams, Stream(INFLUENT, "b", Draw(share=0.5))]))
    assert [plant.flow_at(index, 10.0) for index in (0, 1)] == [15, 20]
    assert plant.transport(stage(10.0)).feed[:, Carrier.WATER] == pytest.approx([5, 5, 0])
    assert plant.waste_flow(10.0) == pytest.approx(1.3 / 3)
    fixed = Flowsheet(Graph(parts, [*streams, Stream(INFLUENT, "b", Draw(fixed=5.0))]))
    assert [fixed.waste_flow(flow) for flow in (10.0, 5.0)] == pytest.approx([1.3 / 3, 0.5])
    assert Flowsheet(Graph(parts, streams)).waste_flow(10.0) == pytest.approx(0.4)


def test_wasted_sludge_takes_its_water_to_a_thickener():
    """Wasting is 0.1 L/s of the tank's solids, in 0.5 L/s of water."""
    parts = {
        "a": A,
        "settler": Settler(1000.0, Draw(share=0.5), Draw(fixed=0.5)),
        "belt": Separator(0.9, Draw(share=0.2)),
    }
    streams = [*chain(INFLUENT, "a", "settler", EFFLUENT), underflow("settler", "a"), waste("settler", "belt")]
    plant = Flowsheet(Graph(parts, [*streams, Stream("belt", "a"), underflow("belt", DISPOSAL)]))
    assert plant.carried(stage(10.0))[-2:, 0, :2] == pytest.approx(np.array([[0.4, 0.01], [0.1, 0.09]]))
    assert plant.return_flow(10.0) == pytest.approx(10.4)


def test_a_bypass_makes_the_effluent_a_mixture():
    streams = [*chain(INFLUENT, "a", "b", EFFLUENT), Stream("a", EFFLUENT, Draw(0.1, 2.0))]
    plant = Flowsheet(Graph({"a": A, "b": B}, streams))
    assert plant.links.tolist() == [[0, 1], [0, 2], [1, 2]]
    assert plant.transport(stage(10.0)).flows[:, Carrier.WATER] == pytest.approx([7, 3, 7])
    assert plant.effluent_cells == [0, 1]
    with pytest.raises(InputError, match="'effluent' takes a mixture from 'a' and 'b'"):
        _ = plant.outlet


def test_beds_side_by_side_share_the_flow_and_pass_no_solids():
    streams = [
        *chain(INFLUENT, "left", EFFLUENT),
        Stream(INFLUENT, "right", Draw(share=0.25)),
        Stream("right", EFFLUENT),
    ]
    plant = Flowsheet(Graph({"left": BED, "right": BED}, streams))
    assert plant.transport(stage(8.0)).flows[-2:] == pytest.approx(np.array([[6, 0, 0], [2, 0, 0]]))
    with pytest.raises(InputError, match="one bed or one train of beds, not 2"):
        _ = plant.bed


def test_solids_go_to_disposal_before_a_bed_in_a_line_and_stay_in_the_tank_before_one_beside_it():
    def between_units(recycles):
        plant = Flowsheet(in_a_line([A, BED], recycles))
        flows = plant.transport(stage(2.0)).flows[-3:, :2].tolist()
        return dict(zip(map(tuple, plant.links[-3:].tolist()), flows, strict=True))

    assert between_units([]) == {(0, 1): [2, 0], (0, 6): [0, 2], (5, 6): [2, 0]}
    assert between_units([Recycle(0, 0, Draw(0.25), True)]) == {(0, 6): [2, 2], (0, 1): [0.5, 0], (5, 0): [0.5, 0]}


def test_a_line_is_solved_once_for_a_whole_series(monkeypatch):
    recycles = [Recycle(1, 0, Draw(fixed=0.1)), Recycle(1, 0, Draw(fixed=0.2))]
    plant = Flowsheet(in_a_line([A, B, BED], recycles, SludgeReturn(1, 0, Settler(1e4, Draw(fixed=0.7)))))
    plant.transport(stage(1.0))
    monkeypatch.delattr(Routing, "_solve")
    assert plant.transport(stage(3.0)).flows[-5:, Carrier.WATER] == pytest.approx([4, 3, 0, 1, 3])
    assert plant.flow_at(2, 0.0) == 0  # exactly, since jobs ask whether anything flows


THROUGH_A = chain(INFLUENT, "a", EFFLUENT)
SPLITTING = {"a": A, "s": Separator(1.0, Draw(fixed=3.0))}
SETTLING = {"a": A, "s": Settler(1e4, Draw(1.0))}
THROUGH_S = chain(INFLUENT, "a", "s", EFFLUENT)


@pytest.mark.parametrize(
    ("parts", "streams", "message"),
    [
        ({"a": A}, chain(INFLUENT, "a", "efluent"), "from 'a' to 'efluent' .* nowhere.* Did you mean 'effluent'"),
        ({"a": A}, chain(INFLUENT, "a"), "the outlet of 'a' leads nowhere"),
        (SPLITTING, THROUGH_S, "the underflow of 's' leads nowhere"),
        ({"a": A}, [*THROUGH_A, underflow("a", DISPOSAL)], "underflow of 'a', which has no such port"),
        ({"a": A}, [*THROUGH_A, Stream("a", DISPOSAL)], "'a' leads to 'effluent' and 'disposal'"),
        ({"a": A, "b": B}, [*THROUGH_A, Stream("b", "a")], "no stream brings the influent to 'b'"),
        ({"a": A, "b": B}, chain(INFLUENT, "a", "b", "a"), "water in 'a' and 'b' ends in a loop that has no outlet"),
        ({"a": A}, [*chain(INFLUENT, "a", "a"), Stream("a", EFFLUENT, Draw(fixed=1.0))], "water in 'a' ends in a loop"),
        (SPLITTING, [*THROUGH_S, underflow("s", "s")], "solids in 's' end in a loop that has no outlet"),
        (
            SPLITTING,
            [*THROUGH_S, underflow("s", DISPOSAL)],
            "more is drawn off 's' than comes in, at .* 1.728e\\+05 L/d",
        ),
        (
            {"a": A, "b": B},
            [*chain(INFLUENT, "a", "b", EFFLUENT), Stream("a", DISPOSAL, Draw(1.5))],
            "more is drawn off 'a' than",
        ),
        (
            SETTLING,
            [*THROUGH_S, underflow("s", "a"), waste("s"), Stream("a", EFFLUENT, Draw(0.1))],
            "'s' cannot keep a sludge age: the sludge that reaches 'effluent' never comes back",
        ),
        ({**SETTLING, "t": SETTLING["s"]}, THROUGH_S, "only one of 's' and 't'"),
        ({"a": A, EFFLUENT: B}, THROUGH_A, "cannot be named 'effluent'"),
        ({"a": A}, [Stream(INFLUENT, "a", screened=True)], "from 'influent' cannot be screened"),
        ({"s": Separator(0.5)}, [], "needs a unit that holds water"),
    ],
)
def test_a_bad_graph_is_refused_with_the_names_of_its_units(parts, streams, message):
    with pytest.raises(InputError, match=message):
        Flowsheet(Graph(parts, streams)).transport(stage(2.0))


@pytest.mark.parametrize("make", [lambda: Separator(55.0), lambda: Draw(ratio=-1.0), lambda: Draw(share=3.0)])
def test_an_impossible_share_or_flow_is_refused(make):
    with pytest.raises(InputError):
        make()


def test_a_unit_whose_flows_do_not_balance_is_refused():
    class Leaky(Tank):
        def flows(self, through):
            return np.full(1, 3 * through)

    with pytest.raises(InputError, match="flows within 'basin' do not balance"):
        Graph({"basin": Leaky("basin", 10.0, inlet_volume=1.0)}, [Stream(INFLUENT, "basin"), Stream("basin", EFFLUENT)])
