"""What a kind of case tells the rest of the package about itself."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from hybrid.case.schema import Case
from hybrid.case.source import Source
from hybrid.jobs.simulation.setup import Setup
from hybrid.results.outcome import View


@dataclass(frozen=True)
class StudyTraits:
    """What a study needs to know beyond a case's own keys, so that it never has to ask for the kind."""

    # Which of COD, TP and TSS the result of this case has, to be set beside measurements.
    sums: Callable[[Source], Sequence[str]] = lambda source: ()
    further_conditions: Sequence[str] = ()  # keys that a row of measurements may set even if the case leaves them out
    never_conditions: Sequence[str] = ()  # headings that stand for measurements, although a key ends in them
    for_sizing: Mapping[str, Any] = field(default_factory=dict)  # defaults for keys, when a bed is sized for a life


@dataclass(frozen=True)
class CaseKind:
    schema: type[Case]
    build: Callable[[Source], Setup]
    view: View[Any]
    traits: StudyTraits = field(default_factory=StudyTraits)
