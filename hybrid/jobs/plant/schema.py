"""The keys of a plant case."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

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
from hybrid.jobs.simulation.summary import USUAL_PH_LIMITS
from hybrid.reading.values import water_value

MAX_RECYCLES = 30
_NEUTRAL = 7.0


class HoldP(Section):
    target: Phosphorus
    """Dissolved P in the effluent"""
    chemical: Annotated[str, Field(alias="with")]
    """The chemical"""
    most: Any
    """Its largest feed, as in 200 L/h"""


class PlantTank(TankSection):
    hold_P: HoldP | None = None
    """Dosing by feedback"""


class RecycleSection(Section):
    source: Annotated[str, Field(alias="from")]
    """The name of a tank"""
    to: str
    """The name of a tank"""
    ratio: Annotated[float, Field(ge=0, le=1000)] | None = None
    """To the influent. Give this or a flow"""
    flow: Flow | None = None
    through: Literal["filter"] | None = None
    """For a sidestream through the bed"""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("ratio", "flow")
        return self


class SettlerSection(Section):
    recycle_to: str | None = None
    """The tank that the sludge returns to"""
    recycle_ratio: Annotated[float, Field(gt=0, le=100)] | None = None
    """To the influent. Give this or a flow"""
    recycle_flow: Annotated[Flow, Field(gt=0)] | None = None
    sludge_age: Duration | None = None
    effluent_TSS: Annotated[float, measured("g/L", "8 mg/L", zero=True, most=1.0)] | None = None
    """Solids that escape, with their P"""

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
    """A time, or steady. With a series, by default its length"""
    scale: dict[str, Annotated[float, Field(ge=0, le=1e6)]] = Field(default_factory=dict)
    """A factor on every dose of a chemical"""


def _read_ph_limits(value: Any) -> tuple[float, float]:
    """One number is a floor up to pH 7, and a ceiling above it. The other side keeps its usual limit."""
    numbers = value if isinstance(value, list | tuple) else [value]
    if len(numbers) not in (1, 2) or any(isinstance(n, bool) or not isinstance(n, int | float) for n in numbers):
        raise InputError("give the lowest and the highest pH, as in [6.5, 8.5], or one of them.")
    given = [water_value("pH", number, "") for number in numbers]
    if len(given) == 1:
        given = [given[0], USUAL_PH_LIMITS[1]] if given[0] <= _NEUTRAL else [USUAL_PH_LIMITS[0], given[0]]
    if given[0] >= given[1]:
        raise InputError(f"the lowest pH comes first, and must be under the highest, as in [6.5, 8.5], not {value}.")
    return given[0], given[1]


class PlantLimit(Section):
    P: Phosphorus | None = None
    """On dissolved phosphate"""
    TP: Phosphorus | None = None
    """On total P"""
    pH: Annotated[tuple[float, float], BeforeValidator(_read_ph_limits)] | None = None
    """The lowest and the highest, as in [6.5, 8.5]. By default 6 and 9"""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.P is None and self.TP is None and self.pH is None:
            raise InputError("needs P, TP or pH.")
        return self


class PlantCase(StirredCase):
    start: Literal["influent", "steady"] = "influent"
    """steady starts from the steady state of the first step"""
    tank: Annotated[list[PlantTank], Field(min_length=1, max_length=MAX_TANKS)]
    recycle: Annotated[list[RecycleSection], Field(max_length=MAX_RECYCLES)] = Field(default_factory=list)
    """Between two tanks"""
    settler: SettlerSection | None = None
    """It returns the sludge"""
    filter: BedSection | None = None
    """A bed of slag"""
    replacement: Replacement | None = None
    """Of spent beds"""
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
