"""Traces the water and the solids in each stream back through the separators, to the units that they came from.

The result is an array carried[stream, origin, carrier] in L/s, with the origins of `Graph.origins`. A stream's load of
anything is the sum over the origins of these flows times the origin's concentration. Solids are thus counted by the
litres of the origin that held them, which may be more or fewer than the litres of water that they now travel in.
"""

from typing import NamedTuple

import numpy as np

from hybrid.reactors.graph import Graph
from hybrid.reactors.network import Carrier
from hybrid.reactors.water_balance import WaterBalance

_ROUNDING = 1e-12  # of the largest flow
_TRIALS = ((0.37, 0.11), (7.3, 0.83))  # (influent, waste) over the scale of the graph's flows, with no round ratios


class LinearFlows(NamedTuple):
    """An array of flows that is linear in the influent and the waste."""

    at_rest: np.ndarray
    per_influent: np.ndarray
    per_waste: np.ndarray

    def at(self, influent: float, wasted: float) -> np.ndarray:
        return np.asarray(self.at_rest + influent * self.per_influent + wasted * self.per_waste)


class Routing:
    """What each stream of a graph carries."""

    def __init__(self, graph: Graph, water: WaterBalance) -> None:
        self._graph, self._water = graph, water
        streams, separators = graph.streams, list(graph.separators)
        self._direct = np.zeros((len(streams), len(graph.origins), len(Carrier)))  # for each litre of the stream
        self._enters, self._leaves = np.zeros((2, len(streams), len(separators)))
        for index, stream in enumerate(streams):
            if stream.target in separators:
                self._enters[index, separators.index(stream.target)] = 1
            if stream.source in separators:
                self._leaves[index, separators.index(stream.source)] = 1
            else:
                own = self._direct[index, graph.origins.index(stream.source)]
                own[Carrier.WATER], own[Carrier.SOLIDS] = 1, graph.carries_solids(stream)
        self.linear = self._as_linear()

    def carried(self, influent: float, wasted: float) -> np.ndarray:
        """[stream, origin, carrier], when the solids in `wasted` L/s of the settler's feed are wasted."""
        return self.linear.at(influent, wasted) if self.linear else self._solve(influent, wasted)

    def _as_linear(self) -> LinearFlows | None:
        """The linear form that spares a long series from solving each stage, or None if the flows have none.

        They have none if, for example, a fixed flow is drawn from a mixture whose make-up changes with the influent.
        They are ratios of polynomials, so a line that meets them at arbitrary points meets them everywhere.
        """
        scale = 4 * float(np.abs(self._water.flows(0.0)).max(initial=0.0)) or 1.0
        once, twice = self._solve(scale, 0.0), self._solve(2 * scale, 0.0)
        noise = _ROUNDING * np.abs(twice).max(initial=0.0)
        parts = (2 * once - twice, twice - once, self._solve(scale, scale) - once)
        at_rest, by_influent, by_waste = (np.where(np.abs(part) > noise / 100, part, 0.0) for part in parts)
        linear = LinearFlows(at_rest, by_influent / scale, by_waste / scale)
        for influent, wasted in scale * np.array(_TRIALS):
            if not (np.abs(linear.at(influent, wasted) - self._solve(influent, wasted)) <= noise).all():
                return None
        return linear

    def _solve(self, influent: float, wasted: float) -> np.ndarray:
        flows = self._water.flows(influent)
        carried = flows[:, None, None] * self._direct
        if not self._graph.separators:
            return carried
        for carrier, shares in self._shares_of_feeds(flows.tolist(), influent, wasted).items():
            passed_on = self._leaves * shares[:, None]  # [stream, separator]
            balance = np.eye(passed_on.shape[1]) - self._enters.T @ passed_on
            arriving = self._enters.T @ carried[:, :, carrier]
            try:
                feeds = np.linalg.solve(balance, arriving)
            except np.linalg.LinAlgError:  # a pump drives a loop of separators that nothing enters
                feeds = np.linalg.lstsq(balance, arriving, rcond=None)[0]
            carried[:, :, carrier] += passed_on @ feeds
        return carried

    def _shares_of_feeds(self, flows: list[float], influent: float, wasted: float) -> dict[Carrier, np.ndarray]:
        """For each stream that leaves a separator, its share of the water and of the solids in that one's feed."""
        graph = self._graph
        water, solids = np.zeros((2, len(flows)))
        for name, separator in graph.separators.items():
            feed = self._water.into[name].at(influent)
            for port, captured in separator.solids_shares(wasted / feed if feed else 0.0).items():
                indices = graph.streams_from[name, port]
                total = sum(flows[index] for index in indices)
                for index in indices:
                    water[index] = flows[index] / feed if feed else 0.0
                    # Solids that leave with no water are split as a trickle of it would be.
                    solids[index] = captured * (
                        flows[index] / total if total else graph.share_of_port(graph.streams[index])
                    )
        return {Carrier.WATER: water, Carrier.SOLIDS: solids}
