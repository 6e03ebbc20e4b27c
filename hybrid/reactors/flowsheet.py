"""Units in series, with recycles and a settler, as one network of cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hybrid.kinetics.model import Cell
from hybrid.reactors.bed import Bed
from hybrid.reactors.network import Carrier, Stage, Transport, Unit


@dataclass(frozen=True)
class Recycle:
    """From the outlet of a unit to the inlet of another. To a later one, it is a bypass."""

    source: int
    target: int
    ratio: float  # to the influent
    fixed: float = 0.0  # L/s beside that

    def flow(self, influent: float) -> float:
        return self.ratio * influent + self.fixed

    def beside(self, place: float) -> int:
        """What it adds to the flow in a unit, or at n + 0.5 in the pipe after unit n."""
        if self.target <= place <= self.source:
            return 1
        return -1 if self.source < place < self.target else 0


@dataclass(frozen=True)
class Wire:
    """Takes a controller's signal from one cell to another."""

    source: int
    target: int
    rate: float  # 1/s


@dataclass(frozen=True)
class Settler:
    """It has no volume, and returns all the solids of a tank but those that are wasted from it."""

    underflow: Recycle
    sludge_age: float  # s


class _Pipe(NamedTuple):
    source: int  # cells
    target: int
    water: float  # L/s
    solids: float
    wire: float = 0.0


@dataclass(frozen=True)
class Flowsheet:
    """Cells are numbered from 0, unit by unit. The number after the last is a drain that collects all that leaves."""

    units: tuple[Unit, ...]
    recycles: tuple[Recycle, ...] = ()
    settler: Settler | None = None
    is_batch: bool = False  # nothing ever flows
    wire: Wire | None = None

    @property
    def lone_bed(self) -> Bed | None:
        """If that is all there is."""
        first = self.units[0]
        return first if isinstance(first, Bed) and len(self.units) == 1 and not self.recycles else None

    @property
    def moves_solids(self) -> bool:
        return not self.is_batch and any(unit.passes_solids for unit in self.units)

    @cached_property
    def cells(self) -> list[Cell]:
        return [cell for unit in self.units for cell in unit.cells]

    @cached_property
    def volumes(self) -> np.ndarray:
        """Litres of water in each cell."""
        return np.concatenate([unit.volumes for unit in self.units])

    @cached_property
    def inlets(self) -> list[int]:
        """The first cell of each unit, and then the drain."""
        return [0, *np.cumsum([len(unit.cells) for unit in self.units]).tolist()]

    @cached_property
    def outlets(self) -> list[int]:
        """The cell from which each unit's water leaves."""
        return [inlet + unit.outlet for unit, inlet in zip(self.units, self.inlets, strict=False)]

    @property
    def outlet(self) -> int:
        """The cell whose water is the effluent."""
        return self.outlets[-1]

    @cached_property
    def links(self) -> np.ndarray:
        """One row (from, to) for each way that water or solids can move: within the units, and then between them."""
        within = [unit.links + inlet for unit, inlet in zip(self.units, self.inlets, strict=False)]
        between = np.array(list(self._between(0.0, 0.0)), dtype=np.int64).reshape(-1, 2)
        return np.concatenate([*within, between])

    def place(self, cell: int) -> str:
        index = int(np.searchsorted(self.inlets, cell, side="right")) - 1
        return self.units[index].place(cell - self.inlets[index])

    def waste_flow(self, flow: float) -> float:
        """L/s of a tank's contents that leave as sludge: of the settler's, or else of the last."""
        if self.settler is None or not flow:
            return flow
        litres = self._loop_volume if self._solids_stay_in_the_loop else self._sludge_volume(flow)
        return min(litres / self.settler.sludge_age, flow)

    def transport(self, stage: Stage) -> Transport:
        feed = np.zeros(len(self.cells))
        feed[0] = stage.flow
        return Transport(self._without_waste(stage.flow) + self.waste_flow(stage.flow) * self._per_waste, feed)

    def flow_at(self, place: float, influent: float) -> float:
        """Through a unit, or at n + 0.5 through the pipe after unit n."""
        return influent + sum(loop.beside(place) * loop.flow(influent) for loop in self._loops)

    def _without_waste(self, flow: float) -> np.ndarray:
        """[link, carrier]"""
        flows, start = self._at_rest + flow * self._per_flow, 0
        for index, unit in self._units_with_links:
            own = unit.flows(self.flow_at(index, flow))
            flows[start : start + len(own), Carrier.WATER] = own
            flows[start : start + len(own), Carrier.SOLIDS] = own if unit.passes_solids else 0.0
            start += len(own)
        return np.asarray(flows)

    @cached_property
    def _loop_volume(self) -> float:
        assert self.settler
        loop = self.units[self.settler.underflow.target : self.settler.underflow.source + 1]
        return float(sum(unit.volumes.sum() for unit in loop if unit.passes_solids))

    @cached_property
    def _solids_stay_in_the_loop(self) -> bool:
        """Then they are as concentrated in one of its tanks as in another."""
        assert self.settler
        ends = [end for loop in self.recycles for end in (loop.source, loop.target)]
        is_all_tanks = all(unit.passes_solids for unit in self.units)
        return not is_all_tanks or all(end >= self.settler.underflow.target for end in ends)

    def _sludge_volume(self, flow: float) -> float:
        """Litres that all the returned solids would fill, at their concentration in the last tank."""
        flows, (sources, targets) = self._without_waste(flow)[:, Carrier.SOLIDS], self.links.T
        balance = np.zeros((len(self.cells) + 1, len(self.cells)))
        np.add.at(balance, (targets, sources), flows)
        np.add.at(balance, (sources, sources), -flows)
        shares = np.linalg.lstsq(balance[:-2, :-1], -balance[:-2, -1], rcond=None)[0]
        return float(self.volumes @ np.append(shares, 1.0))

    @cached_property
    def _units_with_links(self) -> list[tuple[int, Unit]]:
        return [(index, unit) for index, unit in enumerate(self.units) if len(unit.links)]

    # The flows between units are linear in the influent and the waste, which spares a series from working them out.
    @cached_property
    def _at_rest(self) -> np.ndarray:
        return self._by_link(0.0, 0.0)

    @cached_property
    def _per_flow(self) -> np.ndarray:
        return np.asarray(self._by_link(1.0, 0.0) - self._at_rest)

    @cached_property
    def _per_waste(self) -> np.ndarray:
        return np.asarray(self._by_link(0.0, 1.0) - self._at_rest)

    def _by_link(self, flow: float, wasted: float) -> np.ndarray:
        """[link, carrier], with zeros within the units."""
        between = np.reshape(list(self._between(flow, wasted).values()), (-1, len(Carrier)))
        return np.vstack([np.zeros((len(self.links) - len(between), len(Carrier))), between])

    @cached_property
    def _loops(self) -> tuple[Recycle, ...]:
        return (*self.recycles, self.settler.underflow) if self.settler else self.recycles

    def _between(self, flow: float, wasted: float) -> dict[tuple[int, int], np.ndarray]:
        """L/s of each carrier, by the cells that they leave and enter."""
        sums: dict[tuple[int, int], np.ndarray] = {}
        for source, target, *flows in () if self.is_batch else self._pipes(flow, wasted):
            if source != target:
                sums[int(source), int(target)] = np.add(sums.get((int(source), int(target)), 0.0), flows)
        return sums

    def _pipes(self, flow: float, wasted: float) -> Iterator[_Pipe]:
        for index, unit in enumerate(self.units):
            outlet, following = self.outlets[index], self.inlets[index + 1]
            onward = self.flow_at(index + 0.5, flow)
            if self.settler and self.settler.underflow.source == index:
                returned = self.settler.underflow.flow(flow)
                yield _Pipe(outlet, following, onward, 0.0)
                yield _Pipe(outlet, self.inlets[-1], 0.0, wasted)
                yield _Pipe(outlet, self.inlets[self.settler.underflow.target], returned, onward + returned - wasted)
            else:
                yield _Pipe(outlet, following, onward, onward if unit.passes_solids else 0.0)
            for loop in (loop for loop in self.recycles if loop.source == index):
                returned = loop.flow(flow)
                yield _Pipe(outlet, self.inlets[loop.target], returned, returned if unit.passes_solids else 0.0)
        if self.wire:
            yield _Pipe(self.wire.source, self.wire.target, 0.0, 0.0, self.wire.rate * self.volumes[self.wire.source])
