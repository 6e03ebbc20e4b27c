"""What a plant's results need to know of its case, beyond the problem that an engine solves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hybrid.case.doses import Dose
from hybrid.case.schedule import Stretch
from hybrid.jobs.beds.watch import Watched
from hybrid.jobs.plant.feedback import Feedback
from hybrid.jobs.plant.schema import PlantCase

_FEWEST_SAMPLES = 2000


@dataclass(frozen=True)
class Operation:
    case: PlantCase
    rows: np.ndarray  # s: the times of the tables
    samples: np.ndarray  # s: those of the statistics, if there are any
    doses: Sequence[Dose]
    rates: np.ndarray  # [stage, dose], mol/s
    total_p: np.ndarray  # [stage], mol/L in the influent
    feedback: Feedback | None
    beds: Watched | None

    @property
    def ends_steady(self) -> bool:
        return self.case.step[-1].duration == math.inf

    @property
    def starts_steady(self) -> bool:
        return self.case.start == "steady" or self.case.step[0].duration == math.inf


def sampling_times(case: PlantCase, stretches: Sequence[Stretch]) -> np.ndarray:
    """The middles of equal intervals after any steady start, in a run with a series.

    The rows of the tables will not do: one a day would always meet the same hour.
    """
    if case.step[-1].duration == math.inf or not any(step.series for step in case.step):
        return np.empty(0)
    first = next(n for n, stretch in enumerate(stretches) if case.step[stretch.step].duration != math.inf)
    edges = np.cumsum([0.0, *(stretch.duration for stretch in stretches)])
    count = (len(stretches) - first) * math.ceil(_FEWEST_SAMPLES / (len(stretches) - first))
    return np.asarray(edges[first] + (np.arange(count) + 0.5) / count * (edges[-1] - edges[first]))
