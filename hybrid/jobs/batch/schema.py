"""The keys of a batch case."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from hybrid.case.schema import (
    Case,
    Mixing,
    OpenDuration,
    Output,
    Ph,
    Section,
    WaterSection,
    measured,
)  # fmt: skip
from hybrid.errors import InputError

MAX_STEPS = 1000

Pressure = Annotated[float, measured("atm", "0.0004 atm", zero=True, most=10.0)]
Transfer = Annotated[float, measured("1/s", "10 1/h", zero=True, most=1e5)]


class Gas(Section):
    CO2: Pressure | None = None
    NH3: Pressure | None = None
    kLa: Transfer
    kLa_NH3: Transfer | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.CO2 is None and self.NH3 is None:
            raise InputError('needs the partial pressure of CO2 or NH3, such as CO2 = "0.0004 atm".')
        return self


class Blend(Section):
    parts: Annotated[float, Field(gt=0, le=1e6)]
    water: WaterSection | None = None


class Step(Section):
    duration: OpenDuration
    mix: Blend | None = None
    add: dict[str, Any] = Field(default_factory=dict)
    G: Mixing | None = None
    hold_pH: Ph = None
    gas: Gas | None = None


class BatchWater(WaterSection):
    ionic_strength: Annotated[float, measured("mol/L", "0.01 mol/L", least=1e-9, most=1.0)] | None = None


class Slag(Section):
    media: str | None = None
    mass: Annotated[float, measured("g", "300 g", least=1e-3, most=1e9)]
    water_volume: Annotated[float, measured("L", "700 mL", least=1e-3, most=1e7)]


class BatchCase(Case):
    water: BatchWater
    slag: Slag | None = None
    step: Annotated[list[Step], Field(min_length=1, max_length=MAX_STEPS)]
    media: dict[str, dict[str, Any]] = Field(default_factory=dict)
    fractions: dict[str, Any] = Field(default_factory=dict)
    output: Output = Field(default_factory=Output)
