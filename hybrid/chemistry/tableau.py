"""Every aqueous species of a database written in terms of H+ and the solutes' ions, without redox."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from hybrid.chemistry.database import Database, Reaction
from hybrid.chemistry.formula import split_charge
from hybrid.chemistry.solutes import PROTON, WATER, Solute
from hybrid.errors import InputError


@dataclass(frozen=True)
class Species:
    name: str
    made_of: tuple[float, ...]  # coefficient of each component
    water: float  # coefficient of H2O
    steps: tuple[tuple[float, Reaction], ...]  # database reactions whose weighted log K add up to this one's
    gamma: tuple[float, float] | None

    @property
    def charge(self) -> float:
        return split_charge(self.name)[1]

    def log_k(self, kelvin: float) -> float:
        return sum(weight * reaction.log_k(kelvin) for weight, reaction in self.steps)


@dataclass(frozen=True, eq=False)
class Tableau:
    """The components come first among the species, H+ at their head."""

    components: tuple[str, ...]
    species: Mapping[str, Species]
    alkalinity: tuple[float, ...]  # eq/mol of each component

    def log_k(self, kelvin: float) -> np.ndarray:
        return np.array([species.log_k(kelvin) for species in self.species.values()])


@lru_cache(maxsize=32)
def build(database: Database, solutes: tuple[Solute, ...]) -> Tableau:
    if keyword := database.other_activity_model:
        raise InputError(f"the database '{database.name}' uses {keyword}, which only PHREEQC implements")
    masters = [database.masters[database.element(solute)] for solute in solutes]
    for solute, (master, _) in zip(solutes, masters, strict=True):
        if master != solute.ion:
            raise InputError(f"the database '{database.name}' builds {solute.key} on {master}, not on {solute.ion}")

    components = (PROTON, *(solute.ion for solute in solutes))
    units = np.eye(len(components) + 1).tolist()
    known = {
        name: Species(name, tuple(unit[:-1]), unit[-1], (), database.species[name].gamma)
        for name, unit in zip((*components, WATER), units, strict=True)
    }
    pending = {name: reaction for name, reaction in database.species.items() if name not in known}
    while ready := [name for name, reaction in pending.items() if reaction.terms.keys() - known.keys() == {name}]:
        for name in ready:
            known[name] = _rewrite(name, pending.pop(name), known)
    del known[WATER]
    return Tableau(components, known, (-1.0, *(alkalinity for _, alkalinity in masters)))


def _rewrite(name: str, reaction: Reaction, known: Mapping[str, Species]) -> Species:
    formed = reaction.terms[name]
    parents = [(-count / formed, known[other]) for other, count in reaction.terms.items() if other != name]
    return Species(
        name,
        tuple(sum(weight * np.array(parent.made_of) for weight, parent in parents).tolist()),  # type: ignore[union-attr]
        sum(weight * parent.water for weight, parent in parents),
        ((1 / formed, reaction), *((weight * w, step) for weight, parent in parents for w, step in parent.steps)),
        reaction.gamma,
    )
