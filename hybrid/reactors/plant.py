"""Well-mixed tanks in series, and an ideal settler that returns all solids but those that are wasted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hybrid.kinetics.model import Cell
from hybrid.reactors.network import Stage, Transport


@dataclass(frozen=True)
class Tank:
    name: str
    volume: float  # L
    G: float  # 1/s


@dataclass(frozen=True)
class Settler:
    """It has no volume. Sludge is wasted from the last tank."""

    recycle_to: int
    recycle_ratio: float
    sludge_age: float  # s


@dataclass(frozen=True)
class Plant:
    tanks: tuple[Tank, ...]
    settler: Settler | None

    @property
    def outlet(self) -> int:
        return len(self.tanks) - 1

    @cached_property
    def cells(self) -> list[Cell]:
        return [Cell(G=tank.G) for tank in self.tanks]

    @cached_property
    def volumes(self) -> np.ndarray:
        return np.array([tank.volume for tank in self.tanks])

    @cached_property
    def links(self) -> np.ndarray:
        """Each tank to the next, the last to the drain, and then the recycle if it leaves the last tank at all."""
        onward = [(tank, tank + 1) for tank in range(len(self.tanks))]
        back = (
            [(self.outlet, self.settler.recycle_to)] if self.settler and self.settler.recycle_to < self.outlet else []
        )
        return np.array(onward + back, dtype=np.int64)

    def place(self, cell: int) -> str:
        return f"the tank '{self.tanks[cell].name}'"

    def waste_flow(self, flow: float) -> float:
        """L/s of the last tank's contents that leave as sludge."""
        return (
            min(self.volumes[self.settler.recycle_to :].sum() / self.settler.sludge_age, flow) if self.settler else flow
        )

    def transport(self, stage: Stage) -> Transport:
        water, feed = np.full(len(self.links), stage.flow), np.zeros(len(self.tanks))
        feed[0] = stage.flow
        recycle = self.settler.recycle_ratio * stage.flow if self.settler else 0.0
        water[self.settler.recycle_to if self.settler else 0 : self.outlet] += recycle
        water[self.outlet + 1 :] = recycle
        solids = water.copy()
        solids[self.outlet] = self.waste_flow(stage.flow)
        solids[self.outlet + 1 :] = stage.flow + recycle - solids[self.outlet]
        return Transport(water, feed, solids)
