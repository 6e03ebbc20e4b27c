"""A saturated bed: advection and dispersion through mobile pores, and first-order exchange with immobile ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hybrid.constants import LITRES_PER_M3
from hybrid.kinetics.model import Cell


@dataclass(frozen=True)
class Bed:
    """Finite volumes with flux boundaries. Mobile cells come first, from the inlet on, then their immobile twins."""

    length: float  # m
    area: float  # m2
    porosity: float
    mobile_porosity: float
    dispersivity: float  # m
    exchange_rate: float  # 1/s
    slices: int
    count: int = 1  # of equal beds in series, among which the length and the slices are shared
    passes_solids = False

    @property
    def bed_volume(self) -> float:
        return self.length * self.area * LITRES_PER_M3

    @property
    def pore_volume(self) -> float:
        return self.bed_volume * self.porosity

    @property
    def immobile_porosity(self) -> float:
        return self.porosity - self.mobile_porosity

    @property
    def zones(self) -> int:
        return 2 if self.immobile_porosity > 0 else 1

    @property
    def slice_length(self) -> float:
        return self.length / self.slices

    @property
    def resolved_dispersivity(self) -> float:
        """Below half a slice, central differences would oscillate and give negative concentrations."""
        return max(self.dispersivity, self.slice_length / 2)

    @property
    def positions(self) -> np.ndarray:
        return (np.arange(self.slices) + 0.5) / self.slices

    @property
    def outlet(self) -> int:
        return self.slices - 1

    @cached_property
    def cells(self) -> list[Cell]:
        grains = (1 - self.porosity) / self.porosity
        each = self.slices // self.count
        positions = ((np.arange(self.slices) % each + 0.5) / each).tolist()
        return [Cell(grains, position, zone == 0) for zone in range(self.zones) for position in positions]

    @cached_property
    def bed_of_cell(self) -> np.ndarray:
        return np.tile(np.arange(self.slices) * self.count // self.slices, self.zones)

    @cached_property
    def volumes(self) -> np.ndarray:
        porosities = [self.mobile_porosity, self.immobile_porosity][: self.zones]
        return np.repeat(porosities, self.slices) * self.bed_volume / self.slices

    @cached_property
    def links(self) -> np.ndarray:
        mobile = np.arange(self.slices)
        pairs = [(mobile[:-1], mobile[1:]), (mobile[1:], mobile[:-1])]
        if self.zones == 2:
            pairs += [(mobile, mobile + self.slices), (mobile + self.slices, mobile)]
        return np.concatenate([np.column_stack(pair) for pair in pairs])

    def place(self, cell: int) -> str:
        zone = "mobile" if self.cells[cell].mobile else "immobile"
        return f"the {zone} water at position {self.positions[cell % self.slices]:.3g}"

    def flows(self, through: float) -> np.ndarray:
        back_flow = through * (self.resolved_dispersivity / self.slice_length - 0.5)
        exchange = self.exchange_rate * self.bed_volume / self.slices
        back_flows = back_flow * self._is_within_a_bed
        return np.concatenate([through + back_flows, back_flows, np.full(2 * self.slices * (self.zones - 1), exchange)])

    @cached_property
    def _is_within_a_bed(self) -> np.ndarray:
        """Of each face between slices."""
        return np.asarray(np.diff(self.bed_of_cell[: self.slices]) == 0)

    def at_positions(self, values: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Interpolates values[time, cell, column] linearly between the centres of the mobile cells."""
        each = self.slices // self.count
        first = np.maximum(np.ceil(positions * self.count - 1e-9) - 1, 0) * each  # a port between beds is an outlet
        place = np.clip(positions * self.slices - 0.5, first, first + each - 1)
        before = np.floor(place).astype(int)
        share = (place - before)[:, None]
        return np.asarray(values[:, before] * (1 - share) + values[:, np.minimum(before + 1, self.outlet)] * share)
