"""Streams, which carry water and solids from a port of one unit to the inlet of another."""

from dataclasses import dataclass
from enum import StrEnum

from hybrid.errors import InputError

INFLUENT, EFFLUENT, DISPOSAL = "influent", "effluent", "disposal"


class Port(StrEnum):
    """Where a stream leaves a unit. Every unit has an outlet, and only separators have the others."""

    OUTLET = "outlet"
    UNDERFLOW = "underflow"
    WASTE = "waste"


@dataclass(frozen=True)
class Draw:
    """A flow of water that is drawn off a larger one. It is the sum of three terms, and by default nothing."""

    ratio: float = 0.0  # to the influent
    fixed: float = 0.0  # L/s
    share: float = 0.0  # of the flow that it is drawn from

    def __post_init__(self) -> None:
        if not (self.ratio >= 0 and self.fixed >= 0 and 0 <= self.share <= 1):
            raise InputError(f"a flow cannot be negative, nor a share over 1, as in {self}.")


@dataclass(frozen=True)
class Stream:
    """A pipe between two units, which are given by name. Streams that have the same target mix at its inlet.

    Of the streams that leave one port, exactly one has no `draw`. It takes whatever the others leave.
    """

    source: str  # a unit, or INFLUENT
    target: str  # a unit, or a way out such as EFFLUENT
    draw: Draw | None = None
    port: Port = Port.OUTLET
    screened: bool = False  # it takes only water, and the solids stay behind in the tank that it leaves
