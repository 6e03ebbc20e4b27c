"""Writes a case's database into an exported input, so that it overrides the database that the file is run with."""

from typing import NamedTuple

from hybrid.chemistry import database as databases
from hybrid.chemistry.database import Database
from hybrid.chemistry.solutes import PROTON, WATER
from hybrid.engines.problem import Problem
from hybrid.phreeqc import ferrous, text
from hybrid.phreeqc.redox import NEVER_FORMS

_HOSTS = ("phreeqc.dat", "wateq4f.dat", "default")


class _Reaction(NamedTuple):
    product: str
    equation: str
    species: set[str]  # all that are in the equation, as the host spells them


def database_input(problem: Problem) -> str:
    """It must come before any other keyword."""
    database = problem.database
    if database.other_activity_model:  # which cannot be laid over another one
        note = text.comment(f"Run this file with the database {database.name} and no other.")
        return f"{note}\nDATABASE {database.name}\n{ferrous.added_to(database)}{problem.valences.switched_off()}"
    note = text.comment(f"The database {database.name}. Run this file with phreeqc.dat or with that database.")
    block = f"{note}\n{database.definitions}\n"
    if foreign := _foreign_equations(problem):
        block += "# Species of phreeqc.dat and others that this database lacks\nSOLUTION_SPECIES\n"
        block += "".join(f"{equation}; {NEVER_FORMS}\n" for equation in foreign)
    return f"{block}END\n{problem.valences.switched_off()}"


def _foreign_equations(problem: Problem) -> list[str]:
    """Of the species that a host would form from the problem's solutes, and that its own database does not have."""
    database = problem.database
    own = {reaction.name for reaction in database.species.values()}
    ions = [solute.ion for solute in problem.solutes if solute.ion in database.species]
    formed = {"e-", PROTON, WATER, *map(database.spelling, ions)}
    equations = {}
    if database.masters.get("Fe", ("", 0))[0] == "Fe+3" and "Fe+2" not in own:
        equations["Fe+2"] = "Fe+3 + e- = Fe+2"  # the hosts build iron on it
    reactions = [reaction for name in _HOSTS for reaction in _reactions(databases.load(databases.available()[name]))]
    # A reaction can run either way, as from NH4+ back to the NO3- that a host builds nitrogen on.
    while found := {name for r in reactions if len(r.species - formed) == 1 for name in r.species - formed}:
        formed |= found
    defined = own | equations.keys()
    while ready := [r for r in reactions if r.product in formed and r.species - defined == {r.product}]:
        for name, equation, _ in ready:
            equations.setdefault(name, equation)
            defined.add(name)
    return list(equations.values())


def _reactions(host: Database) -> list[_Reaction]:
    return [_Reaction(r.name, r.equation, set(map(host.spelling, r.terms))) for r in host.species.values()]
