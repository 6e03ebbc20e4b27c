"""The keys of a plant case."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from hybrid.case.schedule import FlowStep
from hybrid.case.schema import (
    Duration,
    Flow,
    KeyProblem,
    OpenDuration,
    Phosphorus,
    Section,
    StirredCase,
    Vessel,
    measured,
)
from hybrid.errors import InputError

MAX_TANKS = 30
MAX_RECYCLES = 30


class HoldP(Section):
    target: Phosphorus
    chemical: Annotated[str, Field(alias="with")]
    most: Any


class TankSection(Vessel):
    name: Annotated[str, Field(max_length=100)] | None = None
    volume: Annotated[float, measured("L", "100 m3", least=1e-3, most=1e10)]
    hold_P: HoldP | None = None


class RecycleSection(Section):
    source: Annotated[str, Field(alias="from")]
    to: str
    ratio: Annotated[float, Field(ge=0, le=1000)] | None = None
    flow: Flow | None = None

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
    tank: Annotated[list[TankSection], Field(min_length=1, max_length=MAX_TANKS)]
    recycle: Annotated[list[RecycleSection], Field(max_length=MAX_RECYCLES)] = Field(default_factory=list)
    settler: SettlerSection | None = None
    step: Annotated[list[Step], Field(min_length=1)]
    limit: PlantLimit | None = None  # type: ignore[assignment]

    @property
    def effluent_solids(self) -> float:
        """g/L"""
        return (self.settler and self.settler.effluent_TSS) or 0.0
