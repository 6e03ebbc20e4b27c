"""What an equilibrium model is given and gives back, and the tableau of a database for those that need one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from hybrid.chemistry.activity import WATER_ACTIVITY_SLOPE
from hybrid.chemistry.database import Database
from hybrid.chemistry.equilibrium import Row
from hybrid.chemistry.formula import split_charge
from hybrid.chemistry.solutes import PROTON, WATER
from hybrid.errors import InputError
from hybrid.phreeqc.constants import Constants, constants_of

_IDEAL_ION_SIZE = 1e6


@dataclass(frozen=True)
class Settled:
    states: Mapping[str, float]  # mol/L
    pH: float
    alkalinity: float  # eq/L
    base_needed: float  # mol/L of NaOH that holds the pH; negative for HCl
    surface_charge: float = 0.0  # eq/L on the solids


@dataclass(frozen=True)
class Liquor:
    """A batch with all of its solids redissolved."""

    totals: Mapping[str, float]  # mol/L by solute key
    temperature: float
    held_pH: float | None
    database: Database

    @cached_property
    def _constants(self) -> Constants:
        constants = constants_of(self.database, tuple(self.database.solutes[key] for key in self.totals))
        if any((species.gamma or (0,))[0] < _IDEAL_ION_SIZE for species in constants.tableau.species.values()):
            raise InputError(
                f"This model needs concentration constants, which the database '{self.database.name}' lacks."
            )
        return constants

    @property
    def components(self) -> dict[str, float]:
        """Their totals. That of H+ makes the batch neutral."""
        ions = {self.database.solutes[key].ion: total for key, total in self.totals.items()}
        return {PROTON: -sum(split_charge(ion)[1] * total for ion, total in ions.items()), **ions}

    @property
    def p_h(self) -> float | None:
        """The held pH as a concentration."""
        return self.held_pH and self.held_pH + self.database.log_gammas.get(PROTON, 0.0)

    @cached_property
    def species(self) -> dict[str, Row]:
        log_water = math.log10(1 - WATER_ACTIVITY_SLOPE * min(sum(self.totals.values()), 20))
        rows = {WATER: Row({}, log_water)}
        table, log_ks = self._constants.tableau, self._constants.log_k(self.temperature).tolist()
        for (name, s), log_k in zip(table.species.items(), log_ks, strict=True):
            made_of = {part: count for part, count in zip(table.components, s.made_of, strict=True) if count}
            rows[name] = Row(made_of, log_k + s.water * log_water)
        return rows

    @property
    def aqueous(self) -> dict[str, Row]:
        return {name: row for name, row in self.species.items() if name != WATER}

    def solid(self, phase: str) -> Row:
        reaction, solubility = self.database.phase(phase), self._constants.phase_log_k(phase, self.temperature)
        made_of: dict[str, float] = {}
        for name, count in reaction.terms.items():
            for part, n in self.species[name].made_of.items():
                made_of[part] = made_of.get(part, 0.0) + count * n
        log_k = sum(count * self.species[name].log_k for name, count in reaction.terms.items())
        return Row(made_of, log_k - solubility)

    def left_by(self, solids: Mapping[str, Row], found: Mapping[str, float]) -> dict[str, float]:
        """The totals of the components once these solids have formed."""
        totals = self.components
        for name, row in solids.items():
            for component, count in row.made_of.items():
                totals[component] -= count * found[name]
        return totals

    def dissolved(self, found: Mapping[str, float], component: str) -> float:
        return sum(found[name] * row.made_of.get(component, 0.0) for name, row in self.aqueous.items())

    def settled(self, found: Mapping[str, float], states: Mapping[str, float], surface_charge: float = 0.0) -> Settled:
        table = self._constants.tableau
        alkalinity = sum(
            n * self.dissolved(found, part) for part, n in zip(table.components, table.alkalinity, strict=True)
        )
        charge = sum(found[name] * species.charge for name, species in table.species.items()) + surface_charge
        ph = -math.log10(found[PROTON]) - self.database.log_gammas.get(PROTON, 0.0)
        return Settled(states, ph, alkalinity, -charge if self.held_pH else 0.0, surface_charge)
