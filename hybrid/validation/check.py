"""One published number beside ours."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hybrid.case.source import Source
from hybrid.files import shipped
from hybrid.jobs import runner
from hybrid.jobs.simulation.summary import SimulationSummary
from hybrid.results.outcome import Outcome


@dataclass(frozen=True)
class Tolerance:
    """Met if any one of its limits is."""

    absolute: float = 0.0
    relative: float = 0.0
    factor: float = 1.0

    def allows(self, ours: float, expected: float) -> bool:
        within_factor = expected > 0 and expected / self.factor <= ours <= expected * self.factor
        return within_factor or abs(ours - expected) <= max(self.absolute, self.relative * abs(expected))

    def __str__(self) -> str:
        limits = (
            f"{self.absolute:g}" if self.absolute else "",
            f"{100 * self.relative:g} %" if self.relative else "",
            f"a factor of {self.factor:g}" if self.factor > 1 else "",
        )
        return " or ".join(filter(None, limits))


@dataclass(frozen=True)
class Check:
    source: str
    quantity: str  # with its unit
    expected: float
    ours: float
    tolerance: Tolerance
    basis: str = "published simulation"  # or "measured", or "independent calculation"
    known_cause: str = ""  # of a miss

    @property
    def verdict(self) -> str:
        return (
            "pass" if self.tolerance.allows(self.ours, self.expected) else "known miss" if self.known_cause else "FAIL"
        )


def measured(name: str) -> pd.DataFrame:
    return pd.read_csv(shipped("cases") / f"data/{name}.csv")


def rms(errors: ArrayLike) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def final_of(case: dict[str, Any]) -> dict[str, float]:
    return runner.run(Source.read(case), audited=False).summary["final"]


def example(name: str, overrides: dict[str, Any] | None = None) -> Source:
    return Source.read(shipped("cases") / f"{name}.toml").with_overrides(overrides)


def run(name: str, overrides: dict[str, Any] | None = None) -> Outcome[SimulationSummary]:
    return runner.run(example(name, overrides))
