"""The keys of a batch case."""

from typing import Annotated, Any

from pydantic import Field

from hybrid.case.schema import OpenDuration, Section, StirredCase, Vessel, WaterSection, measured

MAX_STEPS = 1000


class Blend(Section):
    parts: Annotated[float, Field(gt=0, le=1e6)]
    """Volumes of the other water for each of this"""
    water: WaterSection | None = None


class Step(Vessel):
    duration: OpenDuration
    """A time, or equilibrium"""
    mix: Blend | None = None
    """With another water, before any dose"""


class BatchWater(WaterSection):
    ionic_strength: Annotated[float, measured("mol/L", "0.01 mol/L", least=1e-9, most=1.0)] | None = None
    """To hold it fixed"""


class Slag(Section):
    media: str | None = None
    mass: Annotated[float, measured("g", "300 g", least=1e-3, most=1e9)]
    water_volume: Annotated[float, measured("L", "700 mL", least=1e-3, most=1e7)]


class BatchCase(StirredCase):
    water: BatchWater
    slag: Slag | None = None
    """For the slag model"""
    step: Annotated[list[Step], Field(min_length=1, max_length=MAX_STEPS)]
    media: dict[str, dict[str, Any]] = Field(default_factory=dict)
