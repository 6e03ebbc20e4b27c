"""Every aqueous species of a database written in terms of H+ and the solutes' ions, without redox."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hybrid.chemistry.database import Database, Reaction
from hybrid.chemistry.formula import CHARGE, combine, parse, split_charge
from hybrid.chemistry.solutes import PROTON, WATER, Solute
from hybrid.errors import InputError


@dataclass(frozen=True)
class Species:
    name: str
    made_of: tuple[float, ...]  # coefficient of each component
    water: float  # coefficient of H2O
    gamma: tuple[float, float] | None

    @property
    def charge(self) -> float:
        return split_charge(self.name)[1]


@dataclass(frozen=True, eq=False)
class Tableau:
    """The components come first among the species, H+ at their head."""

    components: tuple[str, ...]
    species: Mapping[str, Species]
    alkalinity: tuple[float, ...]  # eq/mol of each component


def build(database: Database, solutes: tuple[Solute, ...]) -> Tableau:
    if keyword := database.other_activity_model:
        raise InputError(f"the database '{database.name}' uses {keyword}, which only PHREEQC implements")
    masters = [database.masters[database.element(solute)] for solute in solutes]
    for solute, (master, _) in zip(solutes, masters, strict=True):
        if master != solute.ion:
            raise InputError(f"the database '{database.name}' builds {solute.key} on {master}, not on {solute.ion}")

    components = (PROTON, *(solute.ion for solute in solutes))
    for name in (*components, WATER):
        database.spelling(name)  # raises if it is missing
    units = np.eye(len(components) + 1).tolist()
    known = {
        name: Species(name, tuple(unit[:-1]), unit[-1], database.species[name].gamma)
        for name, unit in zip((*components, WATER), units, strict=True)
    }
    pending = {name: reaction for name, reaction in database.species.items() if name not in known}
    while ready := [name for name, reaction in pending.items() if reaction.terms.keys() - known.keys() == {name}]:
        for name in ready:
            known[name] = _rewrite(name, pending.pop(name), known)
    del known[WATER]
    for species in known.values():
        _check_balances(species, components, database)
    return Tableau(components, known, (-1.0, *(alkalinity for _, alkalinity in masters)))


def _check_balances(species: Species, components: tuple[str, ...], database: Database) -> None:
    """A tableau has one set of coefficients for mass action, the balances and charge. PHREEQC allows several."""
    reaction = database.species[species.name]
    charge = sum(count * split_charge(name)[1] for count, name in zip(species.made_of, components, strict=True))
    if not math.isclose(charge, species.charge, abs_tol=1e-9):
        raise InputError(f"in the database '{database.name}', the charge of '{reaction.equation}' does not balance")
    if reaction.formula:
        written = combine({database.spelling(name): n for name, n in zip(components, species.made_of, strict=True)})
        counted = parse(re.sub(r"\([+-]?[\d.]+\)", "", reaction.formula))  # without valences
        for element in (written.keys() | counted.keys()) - {"H", "O", CHARGE}:
            if not math.isclose(written.get(element, 0), counted.get(element, 0), abs_tol=1e-9):
                raise InputError(
                    f"the database '{database.name}' gives {reaction.name} a -mole_balance that differs from its "
                    "equation, which only PHREEQC implements"
                )


def _rewrite(name: str, reaction: Reaction, known: Mapping[str, Species]) -> Species:
    formed = reaction.terms[name]
    parents = [(-count / formed, known[other]) for other, count in reaction.terms.items() if other != name]
    return Species(
        name,
        tuple(sum(weight * np.array(parent.made_of) for weight, parent in parents).tolist()),  # type: ignore[union-attr]
        sum(weight * parent.water for weight, parent in parents),
        reaction.gamma,
    )
