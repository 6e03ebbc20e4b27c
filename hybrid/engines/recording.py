"""How a job steers a run and records it: the controller, the recorder, and the frames that an engine hands over."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Protocol

import numpy as np

from hybrid.reactors.network import Stage

TimedStage = tuple[Stage, float, np.ndarray]  # a stage, the time at which it starts, and the times of its frames

FRAMES_PER_TIME_STEP = 3


@dataclass(frozen=True)
class Frames:
    """Cells at some times."""

    times: np.ndarray
    amounts: np.ndarray  # [time, cell, amount]
    pH: np.ndarray  # [time, cell]
    alkalinity: np.ndarray  # [time, cell], eq/L

    @classmethod
    def joined(cls, parts: Sequence["Frames"]) -> "Frames":
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))

    def at(self, chosen: np.ndarray) -> "Frames":
        """Only the times that this mask or these indices choose."""
        return Frames(self.times[chosen], self.amounts[chosen], self.pH[chosen], self.alkalinity[chosen])

    def of_cells(self, cells: Sequence[int]) -> "Frames":
        return Frames(self.times, self.amounts[:, cells], self.pH[:, cells], self.alkalinity[:, cells])


class Controller(Protocol):
    """Decides what is run, where that depends on the run so far: when a bed is replaced, or a batch is at equilibrium."""

    def timed_stages(self) -> Iterator[TimedStage]:
        """Each is run before the next is asked for."""


class Recorder(Protocol):
    """Keeps what a case needs of a run, so that memory does not grow with cells times steps."""

    @property
    def gauges(self) -> np.ndarray:
        """[gauge, cell, amount]: weighted sums to be read after every step of the solver."""

    @property
    def watched_cells(self) -> list[int]:
        """Those that `add_time_steps` is given."""

    def is_checkpoint(self, times: np.ndarray) -> np.ndarray:
        """Which of these times would have a frame whatever rows the case asked for."""

    def add_frames(self, frames: Frames) -> None:
        """Every cell, at some of the times of the timed stages."""

    def add_readings(self, times: np.ndarray, readings: np.ndarray) -> None: ...

    def add_time_steps(self, frames: Frames) -> None:
        """The watched cells at the start, middle and end of each of the solver's own steps. None crosses a stage's end."""


def with_middles(starts: np.ndarray, ends: np.ndarray, middles: np.ndarray | None = None) -> np.ndarray:
    """From one value for each time step to its three frames. By default the middle lies halfway."""
    if middles is None:
        middles = (starts + ends) / 2
    return np.stack([starts, middles, ends], axis=1).reshape(-1, *starts.shape[1:])
