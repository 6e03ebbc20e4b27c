"""The keys of a plant case."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hybrid.case.schedule import FlowStep
from hybrid.case.schema import (
    MAX_TANKS,
    Duration,
    Flow,
    KeyProblem,
    OpenDuration,
    Phosphorus,
    Section,
    StirredCase,
    TankSection,
    measured,
)
from hybrid.errors import InputError
from hybrid.jobs.beds.schema import BedSection, PortsOutput, Replacement

MAX_RECYCLES = 30


class HoldP(Section):
    target: Phosphorus
    chemical: Annotated[str, Field(alias="with")]
    most: Any


class PlantTank(TankSection):
    hold_P: HoldP | None = None


class RecycleSection(Section):
    source: Annotated[str, Field(alias="from")]
    to: str
    ratio: Annotated[float, Field(ge=0, le=1000)] | None = None
    flow: Flow | None = None
    through: Literal["filter"] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("ratio", "flow")
        return self


class SettlerSection(Section):
    recycle_to: str | None = None
    recycle_ratio: Annotated[float, Field(gt=0, le=100)] | None = None
    recycle_flow: Annotated[Flow, Field(gt=0)] | None = None
    sludge_age: Duration | None = None
    effluent_TSS: Annotated[float, measured("g/L", "8 mg/L", zero=True, most=1.0)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.model_fields_set != {"effluent_TSS"}:  # which is a settler that returns nothing
            for key in ("recycle_to", "sludge_age"):
                if getattr(self, key) is None:
                    raise KeyProblem(key, "is missing.")
            self.require_one_of("recycle_ratio", "recycle_flow")
        return self


class Step(FlowStep):
    duration: OpenDuration | None = None
    scale: dict[str, Annotated[float, Field(ge=0, le=1e6)]] = Field(default_factory=dict)


class PlantLimit(Section):
    P: Phosphorus | None = None
    TP: Phosphorus | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.P is None and self.TP is None:
            raise InputError("needs P or TP.")
        return self


class PlantCase(StirredCase):
    start: Literal["influent", "steady"] = "influent"
    tank: Annotated[list[PlantTank], Field(min_length=1, max_length=MAX_TANKS)]
    recycle: Annotated[list[RecycleSection], Field(max_length=MAX_RECYCLES)] = Field(default_factory=list)
    settler: SettlerSection | None = None
    filter: BedSection | None = None
    replacement: Replacement | None = None
    media: dict[str, dict[str, Any]] = Field(default_factory=dict)
    output: PortsOutput = Field(default_factory=PortsOutput)
    step: Annotated[list[Step], Field(min_length=1)]
    limit: PlantLimit | None = None  # type: ignore[assignment]

    @model_validator(mode="after")
    def _check_the_filter(self) -> Self:
        for key in ("replacement", "media"):
            if getattr(self, key) and not self.filter:
                raise KeyProblem(key, "needs a [filter].")
        return self

    @property
    def effluent_solids(self) -> float:
        """g/L"""
        return (self.settler and self.settler.effluent_TSS) or 0.0
