"""The keys of a plant case."""

from typing import Annotated, Any

from pydantic import Field

from hybrid.case.schedule import FlowStep
from hybrid.case.schema import Case, Duration, Mixing, OpenDuration, Output, Section, measured

MAX_TANKS = 30


class TankSection(Section):
    name: Annotated[str, Field(max_length=100)] | None = None
    volume: Annotated[float, measured("L", "100 m3", least=1e-3, most=1e10)]
    G: Mixing | None = None
    add: dict[str, Any] = Field(default_factory=dict)


class SettlerSection(Section):
    recycle_to: str
    recycle_ratio: Annotated[float, Field(gt=0, le=100)]
    sludge_age: Duration


class Step(FlowStep):
    duration: OpenDuration | None = None


class PlantCase(Case):
    tank: Annotated[list[TankSection], Field(min_length=1, max_length=MAX_TANKS)]
    settler: SettlerSection | None = None
    step: Annotated[list[Step], Field(min_length=1)]
    fractions: dict[str, Any] = Field(default_factory=dict)
    output: Output = Field(default_factory=Output)
