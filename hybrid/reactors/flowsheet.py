"""Units in series, with recycles and a settler, as one network of cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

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
    through_the_bed: bool = False  # which is then the last unit, and stands beside the line of the others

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


class Renewal(NamedTuple):
    origins: np.ndarray  # the cell whose contents each takes over
    spent: np.ndarray  # the cells that leave
    fresh: np.ndarray  # those that then hold a new bed
    filling: int | None  # the cell whose water fills it, unless that is the influent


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
    is_renewed: bool = False  # its beds may be replaced

    @property
    def lone_bed(self) -> Bed | None:
        """If that is all there is."""
        first = self.units[0]
        is_alone = len(self.units) == 1 and not self.recycles and not self.is_renewed
        return first if isinstance(first, Bed) and first.count == 1 and is_alone else None

    @cached_property
    def bed_index(self) -> int:
        """Of a flowsheet that has one."""
        return next(index for index, unit in enumerate(self.units) if isinstance(unit, Bed))

    @property
    def bed(self) -> Bed:
        return cast(Bed, self.units[self.bed_index])

    @property
    def bed_cells(self) -> slice:
        return slice(self.inlets[self.bed_index], self.inlets[self.bed_index + 1])

    @property
    def bed_feeder(self) -> int | None:
        """The cell whose water enters the bed, unless that is the influent."""
        if self._sidestream:
            return self.outlets[self._sidestream.source]
        return self.outlets[self.bed_index - 1] if self.bed_index else None

    def renewal(self, count: int) -> Renewal:
        bed, cells = self.bed, np.arange(len(self.cells))
        own, stays = cells[self.bed_cells].copy(), bed.bed_of_cell < bed.count - count
        cells[own[stays]] += count * bed.slices // bed.count
        filling = self.outlets[self.bed_index] if stays.any() else self.bed_feeder
        return Renewal(cells, own[bed.bed_of_cell < count], own[~stays], filling)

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
        return self.outlets[-2 if self._sidestream else -1]

    @cached_property
    def links(self) -> np.ndarray:
        """One row (from, to) for each way that water or solids can move: within the units, and then between them."""
        within = [unit.links + inlet for unit, inlet in zip(self.units, self.inlets, strict=False)]
        between = np.array(list(self._between(0.0, 0.0)), dtype=np.int64).reshape(-1, 2)
        return np.concatenate([*within, between])

    def place(self, cell: int) -> str:
        index = int(np.searchsorted(self.inlets, cell, side="right")) - 1
        return self.units[index].place(cell - self.inlets[index])

    def waste_flow(self, flow: float, pace: float = 1.0) -> float:
        """L/s of a tank's contents that leave as sludge: of the settler's, or else of the last. See `Stage.wasting`."""
        if self.settler is None or not flow:
            return flow
        return min(pace * self.usual_waste_flow(flow), flow)

    def usual_waste_flow(self, flow: float) -> float:
        """The one that gives the settler's sludge age at this influent, whether or not that much can leave."""
        assert self.settler
        litres = self._loop_volume if self._solids_stay_in_the_loop else self._sludge_volume(flow)
        return litres / self.settler.sludge_age

    def transport(self, stage: Stage) -> Transport:
        feed = np.zeros(len(self.cells))
        feed[0] = stage.flow
        wasted = self.waste_flow(stage.flow, stage.wasting)
        return Transport(self._without_waste(stage.flow) + wasted * self._per_waste, feed)

    def flow_at(self, place: float, influent: float) -> float:
        """Through a unit, or at n + 0.5 through the pipe after unit n."""
        if self._sidestream and place == self.bed_index:
            return self._sidestream.flow(influent)
        return influent + sum(loop.beside(place) * loop.flow(influent) for loop in self.loops)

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
        return not self._sidestream and all(end >= self.settler.underflow.target for end in ends)

    def _sludge_volume(self, flow: float) -> float:
        """Litres that all the returned solids would fill, at their concentration in the last tank."""
        flows, (sources, targets) = self._without_waste(flow)[:, Carrier.SOLIDS], self.links.T
        balance = np.zeros((len(self.cells) + 1, len(self.cells)))
        np.add.at(balance, (targets, sources), flows)
        np.add.at(balance, (sources, sources), -flows)
        assert self.settler
        last = self.outlets[self.settler.underflow.source]
        shares = np.linalg.lstsq(balance[:last, :last], -balance[:last, last], rcond=None)[0]
        return float(self.volumes[: last + 1] @ np.append(shares, 1.0))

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
    def _sidestream(self) -> Recycle | None:
        return next((loop for loop in self.recycles if loop.through_the_bed), None)

    @cached_property
    def loops(self) -> tuple[Recycle, ...]:
        return (*self.recycles, self.settler.underflow) if self.settler else self.recycles

    def _between(self, flow: float, wasted: float) -> dict[tuple[int, int], np.ndarray]:
        """L/s of each carrier, by the cells that they leave and enter."""
        sums: dict[tuple[int, int], np.ndarray] = {}
        for source, target, *flows in () if self.is_batch else self._pipes(flow, wasted):
            if source != target:
                sums[int(source), int(target)] = np.add(sums.get((int(source), int(target)), 0.0), flows)
        return sums

    def _pipes(self, flow: float, wasted: float) -> Iterator[_Pipe]:
        """No solids enter a bed: they settle before it, or stay behind in the tank."""
        line, drain = self.units[:-1] if self._sidestream else self.units, self.inlets[-1]
        for index, unit in enumerate(line):
            outlet, following = self.outlets[index], self.inlets[index + 1] if line[index + 1 :] else drain
            onward = self.flow_at(index + 0.5, flow)
            yield _Pipe(outlet, following, onward, 0.0)
            if self.settler and self.settler.underflow.source == index:
                returned = self.settler.underflow.flow(flow)
                yield _Pipe(outlet, drain, 0.0, wasted)
                yield _Pipe(outlet, self.inlets[self.settler.underflow.target], returned, onward + returned - wasted)
            elif unit.passes_solids:
                is_stopped = following != drain and not line[index + 1].passes_solids
                yield _Pipe(outlet, drain if is_stopped else following, 0.0, onward)
            for loop in (loop for loop in self.recycles if loop.source == index):
                returned, target = loop.flow(flow), self.inlets[loop.target]
                if loop.through_the_bed:
                    yield _Pipe(outlet, self.inlets[self.bed_index], returned, 0.0)
                    yield _Pipe(self.outlets[self.bed_index], target, returned, 0.0)
                else:
                    yield _Pipe(outlet, target, returned, returned if unit.passes_solids else 0.0)
        if self.wire:
            yield _Pipe(self.wire.source, self.wire.target, 0.0, 0.0, self.wire.rate * self.volumes[self.wire.source])
