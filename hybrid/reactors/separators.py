"""Units without volume, which split solids from water. All kinds of solid split alike, and solutes follow the water."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hybrid.errors import InputError
from hybrid.reactors.streams import Draw, Port


@dataclass(frozen=True)
class Separator:
    """Sends a fixed share of the solids in its feed to its underflow, as a primary settler or a filter does."""

    capture: float  # from 0 to 1
    underflow: Draw = field(default_factory=Draw)  # the water that leaves with those solids

    def __post_init__(self) -> None:
        if not 0 <= self.capture <= 1:
            raise InputError(f"a separator's capture must be from 0 to 1, not {self.capture:g}.")

    @property
    def draws(self) -> Mapping[Port, Draw]:
        """The water that each port takes from the feed. The outlet has the rest."""
        return {Port.UNDERFLOW: self.underflow}

    def solids_shares(self, wasted: float) -> Mapping[Port, float]:
        """The share of the feed's solids that leaves by each port. Only a settler heeds `wasted`."""
        return {Port.OUTLET: 1 - self.capture, Port.UNDERFLOW: self.capture}


@dataclass(frozen=True)
class Settler:
    """Captures all the solids in its feed, wastes enough to keep a sludge age, and returns the rest in its underflow."""

    sludge_age: float  # s
    underflow: Draw  # the water that leaves with the returned solids
    waste: Draw = field(default_factory=Draw)  # and with the wasted ones

    @property
    def draws(self) -> Mapping[Port, Draw]:
        """The water that each port takes from the feed. The outlet has the rest."""
        return {Port.UNDERFLOW: self.underflow, Port.WASTE: self.waste}

    def solids_shares(self, wasted: float) -> Mapping[Port, float]:
        """The share of the feed's solids that leaves by each port, when the share `wasted` is wasted."""
        return {Port.OUTLET: 0.0, Port.UNDERFLOW: 1 - wasted, Port.WASTE: wasted}


AnySeparator = Separator | Settler
