"""A well-mixed volume of water. Its solids are suspended, and flow on with it."""

from dataclasses import dataclass

import numpy as np

from hybrid.kinetics.model import Cell


@dataclass(frozen=True)
class Tank:
    name: str  # empty for a batch
    volume: float  # L
    G: float = 0.0  # 1/s
    grain_volume: float = 0.0  # litres of filter medium in each litre
    outlet = 0
    passes_solids = True

    @property
    def cells(self) -> list[Cell]:
        return [Cell(self.grain_volume, G=self.G)]

    @property
    def volumes(self) -> np.ndarray:
        return np.array([self.volume])

    @property
    def links(self) -> np.ndarray:
        return np.empty((0, 2), dtype=np.int64)

    def flows(self, through: float) -> np.ndarray:
        return np.empty(0)

    def place(self, cell: int) -> str:
        return f"the tank '{self.name}'" if self.name else "the batch"
