"""Pieces of PHREEQC input."""

import re
from collections.abc import Iterable, Mapping

from hybrid.chemistry.database import Database
from hybrid.chemistry.solutes import FERROUS, PROTON, WATER, break_down
from hybrid.chemistry.water import Water
from hybrid.constants import ZERO_CELSIUS


def number(value: float) -> str:
    return f"{value:.15g}"


def comment(text: str) -> str:
    """Any text as one comment line that cannot continue into, or start, a line of input."""
    return "# " + " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", text).replace(";", ",").replace("\\", "/").split())


def basic_lines(statements: Iterable[str]) -> str:
    """Numbers the statements of a BASIC program; comments stay as they are."""
    numbers = iter(range(10, 10**7, 10))
    return "".join(f"    {line}\n" if line.startswith("#") else f"    {next(numbers)} {line}\n" for line in statements)


def punch(columns: Mapping[str, str]) -> str:
    """Selected output that holds only these {heading: BASIC expression}."""
    return (
        "SELECTED_OUTPUT 1\n    -reset false\n    -high_precision true\n"
        f"USER_PUNCH 1\n    -headings {' '.join(columns)}\n"
        + basic_lines(f"PUNCH {expression}" for expression in columns.values())
    )


def solution(numbers: object, kelvin: float, lines: Iterable[str]) -> str:
    head = [f"temp {number(round(kelvin - ZERO_CELSIUS, 10))}", "units mol/kgw"]
    return f"SOLUTION {numbers}\n" + "".join(f"    {line}\n" for line in (*head, *lines))


def total_lines(totals: Mapping[str, float], database: Database, balance_on: str | None = None) -> list[str]:
    return [
        f"{database.element(database.solutes[key])} {number(moles)}{' charge' if key == balance_on else ''}"
        for key, moles in totals.items()
        if moles > 0
    ]


def ph_line(value: float, database: Database) -> str:
    return f"pH {number(value + database.log_gammas.get(PROTON, 0.0))}"


def log_activity(species: str, database: Database) -> str:
    """In BASIC."""
    fixed = database.log_gammas.get(species)
    return f'(LA("{database.spelling(species)}") + {number(fixed)})' if fixed else f'LA("{database.spelling(species)}")'


def ph(database: Database) -> str:
    """In BASIC."""
    return f"-{log_activity(PROTON, database)}"


def water_solution(numbers: object, water: Water, database: Database) -> str:
    return solution(numbers, water.temperature, [ph_line(water.pH, database), *total_lines(water.totals, database)])


def neutral_formula(amounts: Mapping[str, float], database: Database) -> str:
    """A mixture {formula: moles} for REACTION or `-formula`, in the database's own element names."""
    parts = break_down(amounts, database.solutes)
    if not parts.keys() & {"NH4", "acetate", FERROUS.key}:
        return " ".join(f"{formula} {number(moles)}" for formula, moles in amounts.items()) or "H2O 0"
    species = {
        key if key in (PROTON, WATER) else database.spelling(database.solutes[key].ion): n for key, n in parts.items()
    }
    return " ".join(f"{re.sub(r'[+-][0-9]*$', '', name)} {number(moles)}" for name, moles in species.items())
