"""Units in series, with recycles and a settler, as one network of cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hybrid.kinetics.model import Cell
from hybrid.reactors.bed import Bed
from hybrid.reactors.network import Stage, Transport, Unit


@dataclass(frozen=True)
class Recycle:
    """From the outlet of a unit back to the inlet of that or an earlier one."""

    source: int
    target: int
    ratio: float  # to the influent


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


@dataclass(frozen=True)
class Flowsheet:
    """Cells are numbered from 0, unit by unit. The number after the last is a drain that collects all that leaves."""

    units: tuple[Unit, ...]
    recycles: tuple[Recycle, ...] = ()
    settler: Settler | None = None
    is_batch: bool = False  # nothing ever flows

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

    @property
    def outlet(self) -> int:
        """The cell whose water is the effluent."""
        return self._outlet_of(len(self.units) - 1)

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
        return flow if self.settler is None else min(self._sludge_volume / self.settler.sludge_age, flow)

    def transport(self, stage: Stage) -> Transport:
        water, solids = self._at_rest + stage.flow * self._per_flow + self.waste_flow(stage.flow) * self._per_waste
        start = 0
        for index, unit in self._units_with_links:
            own = unit.flows(self._through(index, stage.flow))
            water[start : start + len(own)] = own
            solids[start : start + len(own)] = own if unit.passes_solids else 0.0
            start += len(own)
        feed = np.zeros(len(self.cells))
        feed[0] = stage.flow
        return Transport(water, feed, solids)

    @cached_property
    def _sludge_volume(self) -> float:
        assert self.settler
        loop = self.units[self.settler.underflow.target : self.settler.underflow.source + 1]
        return float(sum(unit.volumes.sum() for unit in loop if unit.passes_solids))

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
        """[water or solids, link], with zeros within the units."""
        between = np.reshape(list(self._between(flow, wasted).values()), (-1, 2))
        return np.vstack([np.zeros((len(self.links) - len(between), 2)), between]).T.copy()

    @cached_property
    def _loops(self) -> tuple[Recycle, ...]:
        return (*self.recycles, self.settler.underflow) if self.settler else self.recycles

    def _outlet_of(self, index: int) -> int:
        return self.inlets[index] + self.units[index].outlet

    def _through(self, index: int, flow: float) -> float:
        return flow + sum(loop.ratio * flow for loop in self._loops if loop.target <= index <= loop.source)

    def _between(self, flow: float, wasted: float) -> dict[tuple[int, int], tuple[float, float]]:
        """L/s of water and of solids, by the cells that they leave and enter."""
        sums: dict[tuple[int, int], tuple[float, float]] = {}
        for pipe in () if self.is_batch else self._pipes(flow, wasted):
            if pipe.source != pipe.target:
                water, solids = sums.get((pipe.source, pipe.target), (0.0, 0.0))
                sums[pipe.source, pipe.target] = water + pipe.water, solids + pipe.solids
        return sums

    def _pipes(self, flow: float, wasted: float) -> Iterator[_Pipe]:
        for index, unit in enumerate(self.units):
            outlet, following = self._outlet_of(index), self.inlets[index + 1]
            onward = flow + sum(loop.ratio * flow for loop in self._loops if loop.target <= index < loop.source)
            if self.settler and self.settler.underflow.source == index:
                returned = self.settler.underflow.ratio * flow
                yield _Pipe(outlet, following, onward, 0.0)
                yield _Pipe(outlet, self.inlets[-1], 0.0, wasted)
                yield _Pipe(outlet, self.inlets[self.settler.underflow.target], returned, onward + returned - wasted)
            else:
                yield _Pipe(outlet, following, onward, onward if unit.passes_solids else 0.0)
            for loop in (loop for loop in self.recycles if loop.source == index):
                returned = loop.ratio * flow
                yield _Pipe(outlet, self.inlets[loop.target], returned, returned if unit.passes_solids else 0.0)
