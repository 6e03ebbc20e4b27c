"""What every reactor looks like to an engine."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hybrid.chemistry.water import Water
from hybrid.kinetics.model import Cell


@dataclass(frozen=True)
class Stage:
    """A stretch of time under constant conditions."""

    duration: float  # s
    water: Water  # the influent; it also sets the temperature
    flow: float = 0.0  # L/s


@dataclass(frozen=True)
class Transport:
    """Flows of water in L/s. Each carries the concentrations of the cell that it leaves."""

    flows: np.ndarray  # one per link
    feed: np.ndarray  # influent into each cell


class Reactor(Protocol):
    """Cells are numbered from 0. The number after the last is a drain that collects all that leaves."""

    @property
    def cells(self) -> Sequence[Cell]: ...

    @property
    def volumes(self) -> np.ndarray:
        """Litres of water in each cell."""

    @property
    def links(self) -> np.ndarray:
        """One row (from, to) for each way that water can move."""

    @property
    def outlet(self) -> int:
        """The cell whose water is the effluent."""

    def transport(self, stage: Stage) -> Transport: ...
