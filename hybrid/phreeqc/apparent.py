"""A database for one fixed ionic strength and temperature, which every engine, PHREEQC included, can read.

PHREEQC cannot hold the ionic strength. So each constant is replaced by its apparent value and every activity
coefficient by 1; `Database.log_gammas` turns the resulting concentrations back into activities.
"""

from dataclasses import replace
from functools import lru_cache

from hybrid.chemistry import activity
from hybrid.chemistry.database import Database, Reaction, from_text
from hybrid.chemistry.solutes import WATER, Solute
from hybrid.phreeqc.constants import constants_of, redox_log_k

_IDEAL = "-gamma 1e9 0"  # an ion so large that its activity coefficient is 1


@lru_cache(maxsize=16)
def at_ionic_strength(
    database: Database, solutes: tuple[Solute, ...], ionic: float, kelvin: float, debye_huckel: tuple[float, float]
) -> Database:
    constants = constants_of(database, solutes)
    species = constants.tableau.species
    log_gammas = {name: activity.log_gamma(s.charge, s.gamma, ionic, debye_huckel) for name, s in species.items()}
    formation = dict(zip(species, constants.log_k(kelvin).tolist(), strict=True))

    def total(reaction: Reaction, logarithms: dict[str, float]) -> float:
        return sum(count * logarithms[name] for name, count in reaction.terms.items() if name != WATER)

    def apparent(reaction: Reaction, log_k: float) -> str:
        return f"{reaction.equation}; -no_check; -log_k {log_k - total(reaction, log_gammas):.12g}"

    lines = [
        database.definitions,
        f"# Apparent constants at an ionic strength of {ionic:g} mol/L. Activities are now concentrations.",
        "SOLUTION_SPECIES",
    ]
    for name in species:
        reaction = database.species[name]
        if reaction.terms.keys() <= {WATER, *species}:
            lines.append(f"{apparent(reaction, total(reaction, formation))}; {_IDEAL}")
        else:
            # A component such as NH4+, which a redox reaction forms. Its constant only keeps the pe within bounds.
            lines.append(f"{reaction.equation}; -no_check; -log_k {redox_log_k(database, name, kelvin):.12g}; {_IDEAL}")
    lines.append("PHASES")
    for name in constants.phases:
        lines.append(f"{name}; {apparent(database.phases[name], constants.phase_log_k(name, kelvin))}")
    fixed = from_text(database.name, "\n".join([*lines, "END\n"]))
    # Any other phase would set a true constant against concentrations.
    return replace(fixed, phases={name: fixed.phases[name] for name in constants.phases}, log_gammas=log_gammas)
