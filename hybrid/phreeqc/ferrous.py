"""A database in which ferrous iron is an element of its own, so that PHREEQC holds it apart from ferric iron.

In a reaction step PHREEQC brings the valence states of an element to one pe. Example 9 of its manual (Parkhurst and
Appelo 2013) avoids that with a new element for each state. Here the new element gets a copy of every ferrous species
and phase, and `Fe` is left to the ferric iron.
"""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from hybrid.chemistry import statements
from hybrid.chemistry.database import Database, from_text
from hybrid.chemistry.equation import Side, sides
from hybrid.chemistry.formula import ATOMIC_WEIGHTS, canonical
from hybrid.chemistry.solutes import FERROUS, FERROUS_ELEMENT, SOLUTES, ferrous_iron_in
from hybrid.chemistry.statements import Statement
from hybrid.errors import InputError
from hybrid.files import shipped

_HEADING = f"# Ferrous iron as the element {FERROUS_ELEMENT}, which only the model's rates turn into Fe\n"
_IRON = re.compile(r"Fe(?![a-z_])(\(\+?2\)(?!\d))?")  # with its valence, as -mole_balance may give it
_ELECTRON_CARRIERS = {"e-", "O2", "H2"}
_ACTIVITY_OPTIONS = ("gamma", "llnl_gamma")
_MASS_BALANCE_OPTIONS = ("mb", "mass_balance", "mole_balance")


@dataclass
class _Definition:
    """Of one species or phase, as a database writes it."""

    equation: str
    phase: str = ""  # its name, if it is one
    options: list[Statement] = field(default_factory=list)

    @cached_property
    def _sides(self) -> tuple[Side, Side]:
        return sides(re.sub(r"\((aq|AQ|l|L)\)", "", self.equation) if self.phase else self.equation)

    @property
    def formula(self) -> str:
        """Of what it defines."""
        left, right = self._sides
        return left[0][0] if self.phase else right[0][0]

    @cached_property
    def others(self) -> set[str]:
        """The other species in its equation."""
        left, right = self._sides
        return {name for name, _ in (left[1:] + right if self.phase else left + right[1:])}

    def follows_from(self, ferrous: Collection[str]) -> bool:
        """Whether all its iron comes from these species, and keeps its valence."""
        with_iron = {name for name in self.others if _IRON.search(name)}
        return bool(with_iron) and with_iron.issubset(ferrous) and not self.others & _ELECTRON_CARRIERS

    def renamed(self) -> str:
        lines = [self.phase] if self.phase else []
        lines.append(_renamed(self.equation))
        for line in self.options:
            text = line.text.strip()
            lines.append("    " + (_renamed(text) if line.option(_MASS_BALANCE_OPTIONS) else text))
        return "".join(map(statements.written, lines))


@lru_cache(maxsize=16)
def with_ferrous_iron(database: Database) -> Database:
    """Gives a database the solute `Fe2`.

    Args:
        database: Its own ferrous species and phases are used. If it has none, it gets those of `ferrous-iron.inc`.

    Returns:
        A database of the same name, in which `Fe+2`, its complexes and its phases belong to the new element.

    Raises:
        InputError: If the database has no ferric iron, or writes a ferrous complex as a redox reaction.
    """
    if not database.has(SOLUTES["Fe"]):
        raise InputError(f"The database '{database.name}' has no ferric iron, Fe(3), for ferrous iron to turn into.")
    if database.has(FERROUS):
        return database
    if FERROUS.ion in database.species:
        text = database.definitions
    else:
        text = (shipped("databases") / "ferrous-iron.inc").read_text(encoding="utf-8")
    return from_text(database.name, f"{database.definitions}\n{_HEADING}{_new_element(text, database)}END\n")


def added_to(database: Database) -> str:
    """The input that `with_ferrous_iron` added to `database`, up to END. It is empty for any other database."""
    return "".join(database.text.partition(_HEADING)[1:])


def _new_element(text: str, database: Database) -> str:
    """Input that copies the ferrous iron of the database `text`, as far as `database` has its ligands."""
    lines = list(statements.split(text))
    known = {reaction.name for reaction in database.species.values()}
    usable = [each for each in _definitions(lines) if all(n in known or _IRON.search(n) for n in each.others)]
    species = {each.formula: each for each in usable if not each.phase}
    phases = {each.phase.lower(): each for each in usable if each.phase}

    # As a master species it has no constant of its own, whatever formed it before.
    ion = species.pop(FERROUS.ion)
    activity = [line for line in ion.options if line.option(("log_k", *_ACTIVITY_OPTIONS)) in _ACTIVITY_OPTIONS]
    ferrous = {FERROUS.ion: _Definition(f"{FERROUS.ion} = {FERROUS.ion}", options=activity)}
    while ready := [name for name, each in species.items() if each.follows_from(ferrous)]:
        ferrous |= {name: species.pop(name) for name in ready}
    for name in species:
        if ferrous_iron_in(name):
            raise InputError(
                f"The database '{database.name}' forms {name} by a redox reaction, so its ferrous iron cannot be held "
                f"apart from the ferric. Write that species in terms of {FERROUS.ion}, or use the default database."
            )

    weight = database.weights.get("Fe", ATOMIC_WEIGHTS["Fe"])
    return (
        f"SOLUTION_MASTER_SPECIES\n{FERROUS_ELEMENT} {_renamed(FERROUS.ion)} 0 {FERROUS_ELEMENT} {weight}\n"
        + "SOLUTION_SPECIES\n"
        + "".join(each.renamed() for each in ferrous.values())
        + "PHASES\n"
        + "".join(each.renamed() for each in phases.values() if each.follows_from(ferrous))
        + "".join(_interactions(lines, ferrous))
    )


def _definitions(lines: list[Statement]) -> list[_Definition]:
    """Of the species and phases that hold iron."""
    found: list[_Definition] = []
    keyword, is_open = "", False
    for line, following in zip(lines, [*lines[1:], lines[-1]], strict=True):
        if line.keyword:
            keyword, is_open = line.keyword, False
        elif keyword == "PHASES" and "=" not in line.text and "=" in following.text:
            found.append(_Definition(following.text.strip(), phase=line.first))
            is_open = True
        elif keyword == "SOLUTION_SPECIES" and "=" in line.text:
            found.append(_Definition(line.text.strip()))
            is_open = True
        elif is_open and "=" not in line.text:
            found[-1].options.append(line)
    return [each for each in found if _IRON.search(each.equation)]


def _interactions(lines: list[Statement], ferrous: Collection[str]) -> Iterator[str]:
    """Copies of the SIT and Pitzer parameters of these species."""
    keyword = option = ""
    for line in lines:
        if line.keyword:
            keyword = line.keyword
        elif keyword in ("SIT", "PITZER") and line.first.startswith("-"):
            option = line.first
        elif keyword in ("SIT", "PITZER"):
            words = [_renamed(word) if canonical(word) in ferrous else word for word in line.words]
            if words != line.words:
                yield f"{keyword}; {option}; {' '.join(words)}\n"


def _renamed(text: str) -> str:
    return _IRON.sub(FERROUS_ELEMENT, text)
