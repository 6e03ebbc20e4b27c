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
from hybrid.validation.verdicts import FAIL, KNOWN_MISS, PASS, Role


@dataclass(frozen=True)
class Tolerance:
    """How far a result may be from the expected value. It passes if it is within any one of the three limits."""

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
class Basis:
    """Where an expected value comes from, and whether the model was fitted to it."""

    description: str
    role: Role


MEASURED = Basis("measured", Role.VALIDATION)
PUBLISHED_SIMULATION = Basis("published simulation", Role.VERIFICATION)
CALCULATED = Basis("independent calculation", Role.VERIFICATION)
FITTED = Basis("measured, and used in the calibration", Role.CALIBRATION)


@dataclass(frozen=True)
class KnownMiss:
    """Why a check misses our aim, and how far it may miss before it fails."""

    cause: str
    bound: float  # the worst value allowed. It lies just past our own result, so it is no evidence for the model


@dataclass(frozen=True)
class Check:
    source: str
    quantity: str  # with its unit
    expected: float
    ours: float
    tolerance: Tolerance  # our aim
    basis: Basis
    known_miss: KnownMiss | None = None

    @property
    def verdict(self) -> str:
        """A known miss fails beyond its bound, and also if it misses on the other side of the expected value."""
        if self.tolerance.allows(self.ours, self.expected):
            return PASS
        if self.known_miss is None:
            return FAIL
        low, high = sorted((self.expected, self.known_miss.bound))
        return KNOWN_MISS if low <= self.ours <= high else FAIL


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
