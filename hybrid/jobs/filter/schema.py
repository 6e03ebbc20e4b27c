"""The keys of a filter case."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from hybrid.case.schedule import FlowStep
from hybrid.case.schema import MAX_TANKS, Aeration, Case, ChemicalSection, Limit, Ph, TankSection, measured
from hybrid.jobs.beds.schema import BedSection, PortsOutput, Replacement


class Step(FlowStep):
    retention_time: Annotated[float, measured("s", "15 h", least=1.0, most=1e9)] | None = None
    """Of all the voids, in place of a flow"""

    @model_validator(mode="after")
    def _check_flow(self) -> Self:
        if self.series is None or self.retention_time:
            self.require_one_of("flow", "retention_time")
        return self


class FilterLimit(Limit):
    pH: Ph = None
    """Asks for the CO2 that meets it"""


class FilterCase(Case):
    filter: BedSection
    replacement: Replacement | None = None
    """Of spent beds"""
    tank: Annotated[list[TankSection], Field(max_length=MAX_TANKS)] = Field(default_factory=list)
    """Tanks after the bed"""
    chemicals: dict[str, ChemicalSection] = Field(default_factory=dict)
    aeration: Aeration = Field(default_factory=Aeration)
    step: Annotated[list[Step], Field(min_length=1)]
    media: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """Slags of your own"""
    limit: FilterLimit | None = None
    output: PortsOutput = Field(default_factory=PortsOutput)
