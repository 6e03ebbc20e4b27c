"""What a model of activated sludge tells the rest of the package about its states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Biology:
    counted_as: Mapping[str, str]  # by state: COD, O2, N, P or TSS. A mole of COD takes a mole of O2
    solids: Mapping[str, float]  # g of suspended solids in a mole of each state that settles
    shares: Mapping[str, float]  # of a typical sewage's COD, by state or solute
    contents: Mapping[str, Sequence[str]]  # by element, the parameters that may be scaled to meet a measured total
    seeds: Mapping[str, float]  # mol/L in a plant at its start
    populations: Mapping[str, str]  # what each living state is called
    nitrifiers: str  # this and the rest name states
    polyphosphate: str
    fermentables: str
    colloids: str  # particles that may pass the filter of a TSS analysis
    minerals: str  # the inert rest of the TSS
