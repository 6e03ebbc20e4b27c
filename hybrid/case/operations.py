"""What an operator can do with any model: exchange gas, hold the pH, or add equilibrium phases."""

from dataclasses import dataclass
from functools import lru_cache

from hybrid.chemistry.database import Database
from hybrid.chemistry.solutes import SOLUTES
from hybrid.kinetics.conditions import Conditions, Parameters
from hybrid.kinetics.functions import Value, maximum
from hybrid.kinetics.model import Model, Process, State, Tally, setting
from hybrid.phreeqc.constants import gas_solubility

TITRANTS = ("NaOH", "HCl")  # each is counted in a state such as NaOH_added
# mol/L/s of titrant for each (pH unit)^2 of error. It holds the pH within 0.001 against a demand of 1 umol/L/s.
TITRATION_GAIN = 1.0
_DEAD_BAND = 1e-4  # pH units either side, so that acid and base do not chase each other


@dataclass(frozen=True)
class Gas:
    solute: str
    phases: tuple[str, ...]  # its names in PHREEQC databases
    species: tuple[str, ...]  # and those of its dissolved form

    def dissolved(self, database: Database, kelvin: float) -> tuple[str, float]:
        """Its aqueous species, and the activity of that species under 1 atm of the gas."""
        species, phase = _names_in(self, database)
        return species, gas_solubility(database, SOLUTES[self.solute], species, phase, kelvin)


@lru_cache(maxsize=64)
def _names_in(gas: Gas, database: Database) -> tuple[str, str]:
    known = {name.lower() for name in database.phases}
    phase = next((name for name in gas.phases if name.lower() in known), gas.phases[0])
    return next((name for name in gas.species if name in database.species), gas.species[0]), phase


GASES = {
    "CO2": Gas("TIC", ("CO2(g)",), ("CO2", "H2CO3")),
    "NH3": Gas("NH4", ("Amm(g)", "NH3(g)"), ("NH3",)),
}


def stripped(gas: str, species: str) -> Tally:
    return Tally(f"{gas}_stripped", {"H2CO3" if species == "H2CO3" else gas: 1}, f"net {gas} given off", signed=True)


@lru_cache(maxsize=64)
def with_gas(model: Model, gas: str, species: str) -> Model:
    def stripping(s: Conditions, p: Parameters) -> Value:
        """Musvoto et al. (1997), eq. 17."""
        return s.local(f"kLa_{gas}") * (s.activity(species) - s.local(f"saturated_{gas}"))

    state = stripped(gas, species)
    return model.extended(
        states=[state],
        processes=[Process(f"{gas} exchange", {species: -1, state.name: 1}, stripping)],
        locals=[setting(f"kLa_{gas}", "1/s"), setting(f"saturated_{gas}", "activity at equilibrium with the gas")],
    )


def _base(s: Conditions, p: Parameters) -> Value:
    return s.local("titration_gain") * maximum(s.local("held_pH") - s.pH - _DEAD_BAND, 0) ** 2


def _acid(s: Conditions, p: Parameters) -> Value:
    return s.local("titration_gain") * maximum(s.pH - s.local("held_pH") - _DEAD_BAND, 0) ** 2


@lru_cache(maxsize=64)
def with_titration(model: Model) -> Model:
    return model.extended(
        states=[
            Tally("NaOH_added", {"NaOH": -1}, "base used to hold the pH"),
            Tally("HCl_added", {"HCl": -1}, "acid used to hold the pH"),
        ],
        processes=[
            # As H+ taken, not OH- given: on the kinetic engine, OH- would pile up before the pH responds.
            Process("adding base", {"H+": -1, "Na+": 1, "H2O": 1, "NaOH_added": 1}, _base),
            Process("adding acid", {"H+": 1, "Cl-": 1, "HCl_added": 1}, _acid),
        ],
        locals=[setting("held_pH", "the pH to hold"), setting("titration_gain", "mol/L/s")],
        assumptions=["Where the pH is held, NaOH or HCl is added as needed, without volume."],
    )


@lru_cache(maxsize=64)
def with_phase(model: Model, name: str, formula: str) -> Model:
    """A state for an equilibrium phase. No process changes it; the engine does."""
    return model.extended(states=[State(name, {formula: 1}, "at equilibrium")])
