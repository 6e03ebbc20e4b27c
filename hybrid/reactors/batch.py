"""One well-mixed litre of water."""

from dataclasses import dataclass

import numpy as np

from hybrid.kinetics.model import Cell
from hybrid.reactors.network import Stage, Transport


@dataclass(frozen=True)
class Batch:
    grain_volume: float = 0.0  # litres of filter medium in it
    outlet = 0

    @property
    def cells(self) -> list[Cell]:
        return [Cell(self.grain_volume)]

    @property
    def volumes(self) -> np.ndarray:
        return np.ones(1)

    @property
    def links(self) -> np.ndarray:
        return np.empty((0, 2), dtype=np.int64)

    def place(self, cell: int) -> str:
        return "the batch"

    def transport(self, stage: Stage) -> Transport:
        return Transport(np.empty(0), np.zeros(1))
