"""What every reactor looks like to an engine."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from hybrid.chemistry.water import Water
from hybrid.kinetics.model import Cell


@dataclass(frozen=True)
class Stage:
    """A stretch of time under constant conditions."""

    duration: float  # s; infinite means until nothing changes
    water: Water  # the influent; it also sets the temperature
    flow: float = 0.0  # L/s
    replaced: float = 0.0  # share of every cell's contents that `water` replaces at the start
    dose: Mapping[str, float] = field(default_factory=dict)  # mol/L of each formula, added after that
    settings: Mapping[str, float] = field(default_factory=dict)  # values of the model's local properties
    feeds: Mapping[int, Mapping[str, float]] = field(default_factory=dict)  # by cell, mol/s of each formula


@dataclass(frozen=True)
class Transport:
    """Flows of water in L/s. Each carries the concentrations of the cell that it leaves."""

    flows: np.ndarray  # one per link
    feed: np.ndarray  # influent into each cell
    solid_flows: np.ndarray | None = None  # the flows that carry a model's states; None if they stay put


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

    def place(self, cell: int) -> str:
        """Where a cell is, in words."""

    def transport(self, stage: Stage) -> Transport: ...
