"""A database for one fixed ionic strength and temperature, which every engine, PHREEQC included, can read.

PHREEQC cannot hold the ionic strength. So each constant is replaced by its apparent value and every activity
coefficient by 1; `Database.log_gammas` turns the resulting concentrations back into activities.
"""

from dataclasses import replace

from hybrid.chemistry import activity, tableau
from hybrid.chemistry.database import Database, Reaction, from_text
from hybrid.chemistry.solutes import WATER, Solute

_IDEAL = "-gamma 1e9 0"  # an ion so large that its activity coefficient is 1


def at_ionic_strength(
    database: Database, solutes: tuple[Solute, ...], ionic: float, kelvin: float, debye_huckel: tuple[float, float]
) -> Database:
    species = tableau.build(database, solutes).species
    log_gammas = {name: activity.log_gamma(s.charge, s.gamma, ionic, debye_huckel) for name, s in species.items()}

    def apparent(reaction: Reaction) -> str:
        shift = sum(count * log_gammas[name] for name, count in reaction.terms.items() if name != WATER)
        return f"{reaction.equation}; -log_k {reaction.log_k(kelvin) - shift:.12g}"

    phases = [phase for phase in database.phases.values() if phase.terms.keys() <= {WATER, *species}]
    lines = [
        database.definitions,
        f"# Apparent constants at an ionic strength of {ionic:g} mol/L. Activities are now concentrations.",
        "SOLUTION_SPECIES",
        *(f"{apparent(database.species[name])}; {_IDEAL}" for name in species),
        "PHASES",
        *(f"{phase.name}; {apparent(phase)}" for phase in phases),
        "END\n",
    ]
    return replace(from_text(database.name, "\n".join(lines)), log_gammas=log_gammas)
