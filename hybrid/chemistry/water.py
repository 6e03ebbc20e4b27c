"""A water as analysed, and the same water once speciated and charge-balanced."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Analysis:
    """What the laboratory reports. Any two of pH, alkalinity and TIC fix the third; pH alone means no carbon."""

    temperature: float  # K
    totals: Mapping[str, float]  # mol/L by solute key
    pH: float | None = None
    alkalinity: float | None = None  # eq/L

    def __hash__(self) -> int:
        return hash((self.temperature, frozenset(self.totals.items()), self.pH, self.alkalinity))


@dataclass(frozen=True)
class Water:
    """A complete, electrically neutral water."""

    temperature: float  # K
    totals: Mapping[str, float]  # mol/L by solute key
    pH: float
    alkalinity: float  # eq/L
    ionic_strength: float  # mol/L
    debye_huckel: tuple[float, float]  # A and B at this temperature
    balancing_ion: str  # "Na" or "Cl"
    balancing_amount: float  # mol/L of it added
    carried: Mapping[str, float] = field(default_factory=dict)  # mol/L of a model's states that it brings
