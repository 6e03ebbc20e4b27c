"""The keys that describe beds."""

import math
from typing import Annotated, Any, Literal, Protocol, Self

from pydantic import Field, model_validator

from hybrid.case.schema import Duration, Gas, KeyProblem, Output, Section, Vessel, WaterSection, measured
from hybrid.reactors.bed import Bed

MAX_BEDS = 30
MAX_CELLS = 2000
MAX_PORTS = 100
USUAL_PORTS = tuple(n / 10 for n in range(1, 10))

Fraction = Annotated[float, Field(ge=0.01, le=0.99)]


class BedSection(Section):
    media: str | None = None
    """The slag: a name, or a .toml file from a fit"""
    beds: Annotated[int, Field(ge=1, le=MAX_BEDS)] = 1
    """In series"""
    length: Annotated[float, measured("m", "1.5 m", least=1e-3, most=1e3)]
    """Of each bed, along the flow"""
    diameter: Annotated[float, measured("m", "10 cm", least=1e-3, most=1e3)] | None = None
    """Give this or an area"""
    area: Annotated[float, measured("m2", "4 m2", least=1e-6, most=1e6)] | None = None
    """Across the flow. Give this or a diameter"""
    porosity: Fraction
    """Share of the bed that is water"""
    mobile_porosity: Fraction | None = None
    """The part of that which flows"""
    dispersivity: Annotated[float, measured("m", "5 cm", zero=True, most=1e3)]
    """From a tracer test"""
    exchange_rate: Annotated[float, measured("1/s", "5e-6 1/s", zero=True, most=1.0)] | None = None
    """Between flowing and standing water"""
    cells: int = 50
    """Of the grid in each bed"""
    crystal_growth: bool | None = None
    """It makes the longevity far too optimistic"""
    grain_size: Annotated[float, measured("m", "8 mm", least=1e-5, most=1.0)] | None = None
    """Coarser slag than 7 mm holds less"""
    gas: Gas | None = None
    """For a bed open to the air"""
    initial_water: WaterSection | None = None
    """In the pores at the start"""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("diameter", "area")
        if not 2 <= self.cells <= MAX_CELLS:
            raise KeyProblem("cells", f"must be between 2 and {MAX_CELLS:,}, not {self.cells:,}. 50 usually suffice.")
        if self.cells * self.beds > MAX_CELLS:
            raise KeyProblem("cells", f"is for each bed, and all beds together may have {MAX_CELLS:,}.")
        if self.mobile_porosity and self.mobile_porosity > self.porosity:
            raise KeyProblem("mobile_porosity", f"{self.mobile_porosity} exceeds the total porosity, {self.porosity}.")
        if self.mobile_porosity and self.mobile_porosity < self.porosity and self.exchange_rate is None:
            raise KeyProblem("exchange_rate", "is missing. It is needed when mobile_porosity is below porosity.")
        return self

    def bed(self) -> Bed:
        return Bed(
            length=self.length * self.beds,
            area=self.area or math.pi * (self.diameter or 0) ** 2 / 4,
            porosity=self.porosity,
            mobile_porosity=self.mobile_porosity or self.porosity,
            dispersivity=self.dispersivity,
            exchange_rate=self.exchange_rate or 0.0,
            slices=self.cells * self.beds,
            count=self.beds,
        )

    def as_a_vessel(self) -> Vessel:
        return Vessel.model_construct(gas=self.gas)


class Replacement(Section):
    when: Literal["breakthrough"] | None = None
    """Give this or an interval"""
    every: Duration | None = None
    """A fixed interval"""
    beds: Annotated[int, Field(ge=1)] = 1
    """How many leave each time"""

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("when", "every")
        return self


class PortsOutput(Output):
    ports: Annotated[list[Annotated[float, Field(ge=0, le=1)]], Field(max_length=MAX_PORTS)] = Field(
        default_factory=lambda: list(USUAL_PORTS)
    )
    """Positions from 0 to 1, as in [0.25, 0.5]"""


class BedCase(Protocol):
    """A filter, or a plant that may have one."""

    @property
    def filter(self) -> BedSection | None: ...
    @property
    def replacement(self) -> Replacement | None: ...
    @property
    def media(self) -> dict[str, dict[str, Any]]: ...
    @property
    def parameters(self) -> dict[str, Any]: ...
    @property
    def output(self) -> PortsOutput: ...
    @property
    def limit(self) -> Any: ...
