"""The elements, aqueous species and phases that a PHREEQC database defines.

Their equilibrium constants are not read here. They come from IPhreeqc, through `hybrid.phreeqc.constants`.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path

from hybrid.chemistry import equation, statements
from hybrid.chemistry.activity import NEUTRAL_SLOPE
from hybrid.chemistry.formula import canonical, split_charge
from hybrid.chemistry.solutes import FERROUS_ELEMENT, SOLUTES, Solute
from hybrid.chemistry.statements import Statement
from hybrid.errors import InputError, suggest
from hybrid.files import read_text, shipped

MAX_MEGABYTES = 20

# Databases keep ammonium and acetate out of redox equilibrium by giving them element names of their own.
_USUAL_NAMES = {"AmmH+": "NH4+", "Amm": "NH3", "Acetate-": "CH3COO-", "HAcetate": "CH3COOH", "H(Acetate)": "CH3COOH"}
_OTHER_ACTIVITY_MODELS = ("PITZER", "SIT", "LLNL_AQUEOUS_MODEL_PARAMETERS")
# In PHREEQC's order, which decides what an abbreviation means.
SPECIES_OPTIONS = (
    "no_check", "check", "gamma", "mb", "mass_balance", "log_k", "logk", "delta_h", "deltah", "analytical_expression",
    "a_e", "ae", "mole_balance", "llnl_gamma", "co2_llnl_gamma", "activity_water", "add_logk", "add_log_k",
    "add_constant", "dw", "erm_ddl", "millero", "vm", "viscosity",
)  # fmt: skip
PHASE_OPTIONS = (
    "no_check", "check", "log_k", "logk", "delta_h", "deltah", "analytical_expression", "a_e", "ae", "add_logk",
    "add_log_k", "add_constant", "t_c", "p_c", "omega", "vm",
)  # fmt: skip
_NUMBER = re.compile(r"\s*([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)")


@dataclass
class Reaction:
    """The formation of a species, or the dissolution of a phase."""

    name: str
    terms: dict[str, float]  # species and coefficients, products positive; a phase itself is left out
    equation: str
    gamma: tuple[float, float] | None = None  # ion size and slope of the WATEQ equation; None means Davies
    formula: str = ""  # of a phase, or what a species counts as in the balances if `-mole_balance` says


@dataclass(frozen=True, eq=False)
class Database:
    name: str
    text: str
    masters: dict[str, tuple[str, float]] = field(default_factory=dict)  # element: master species, its alkalinity
    species: dict[str, Reaction] = field(default_factory=dict)
    phases: dict[str, Reaction] = field(default_factory=dict)
    keywords: set[str] = field(default_factory=set)
    weights: dict[str, float] = field(default_factory=dict)  # g/mol of each element
    log_gammas: Mapping[str, float] = field(default_factory=dict)  # only where they are fixed: see `apparent`

    @cached_property
    def definitions(self) -> str:
        """The text up to END, after which PHREEQC reads nothing."""
        end = next((line for line in statements.split(self.text) if line.keyword == "END"), None)
        if end is None:
            return self.text.rstrip()
        head = "\n".join(self.text.split("\n")[: end.number - 1])
        if list(statements.split(head)) == list(up_to_end(self.text)):
            return head.rstrip()
        # END shares its line with other statements. This way loses the comments.
        return "".join(statements.written(line.text) for line in up_to_end(self.text)).rstrip()

    @cached_property
    def solutes(self) -> Mapping[str, Solute]:
        """hybrid's own solutes, and then every other element of this database under its name here."""
        taken = {"H", "O", "E", "Alkalinity", *SOLUTES, *(name for s in SOLUTES.values() for name in s.database_names)}
        taken |= {solute.element for solute in SOLUTES.values()}
        others = {name: weight for name, weight in self.weights.items() if name not in taken}
        return SOLUTES | {
            name: Solute(name, self.masters[name][0], name, name, (name,), weight) for name, weight in others.items()
        }

    def phase(self, name: str) -> Reaction:
        """PHREEQC ignores the case of a phase's name."""
        found = next((phase for phase in self.phases.values() if phase.name.lower() == name.lower()), None)
        if found is None:
            raise InputError(f"The database '{self.name}' has no phase {name}. {suggest(name, self.phases)}")
        return found

    @property
    def other_activity_model(self) -> str | None:
        """The keyword of an activity model that only PHREEQC implements, if the database uses one."""
        return next((keyword for keyword in _OTHER_ACTIVITY_MODELS if keyword in self.keywords), None)

    def strong_charge(self, solute: Solute) -> float:
        """Its charge at the end point of an alkalinity titration. These add up to the alkalinity of a neutral water."""
        master, alkalinity = self.masters[self.element(solute)]
        return split_charge(master)[1] + alkalinity

    def has(self, solute: Solute) -> bool:
        return any(name in self.masters for name in solute.database_names)

    def element(self, solute: Solute) -> str:
        """The name under which this database counts `solute`, such as `C(4)`."""
        for name in solute.database_names:
            if name in self.masters:
                return name
        raise InputError(f"The database '{self.name}' has no {solute.key} ({' or '.join(solute.database_names)}).")

    def spelling(self, species: str) -> str:
        """The database's own name for `species`."""
        if species not in self.species:
            raise InputError(f"The database '{self.name}' has no species {species}. {suggest(species, self.species)}")
        return self.species[species].name


@cache
def available() -> Mapping[str, Path]:
    """Ours by their stem, then those of USGS by their file name."""
    found = {path.stem: path for path in sorted(shipped("databases").glob("*.dat"))}
    if (usgs := find_spec("phreeqc")) and usgs.origin:
        found |= {path.name: path for path in sorted(Path(usgs.origin).parent.glob("databases/*.dat"))}
    return found


def locate(name: str, folder: Path) -> Path:
    """The file `name` in `folder`, else the shipped database of that name."""
    if (folder / name).is_file():
        return folder / name
    for path in available().values():
        if name.lower() in (path.name.lower(), path.stem.lower()):
            return path
    raise InputError(f"'{name}' is neither a file nor a shipped database. {suggest(name, available())}")


def load(path: Path) -> Database:
    return from_text(path.name, complete_text(path))


def complete_text(path: Path, including: tuple[Path, ...] = ()) -> str:
    """With the files that it includes put in their places."""
    text = read_text(path, MAX_MEGABYTES)
    if not re.search(r"(?i)include[$_]", text):
        return text
    including = (*including, path.resolve())
    complete = ""
    for line in up_to_end(text):
        if line.included is None:
            complete += statements.written(line.text)
            continue
        # PHREEQC itself looks only in the working folder.
        name = line.included.replace("\\", "/")
        found = next((file for file in (path.parent / name, Path(name)) if file.is_file()), None)
        if found is None:
            raise InputError(f"{path.name}, line {line.number}: cannot find the included file '{line.included}'.")
        if found.resolve() in including:
            raise InputError(f"{path.name}, line {line.number}: '{line.included}' includes itself.")
        complete += complete_text(found, including) + "\n"
    return complete


@lru_cache(maxsize=16)
def from_text(name: str, text: str) -> Database:
    reader = _Reader(Database(name, text))
    for line in up_to_end(text):
        try:
            reader.read(line)
        except (ValueError, IndexError):
            raise InputError(f"{name}, line {line.number}: cannot read '{line.text.strip()}'.") from None
    if not reader.masters:
        raise InputError(f"{name}: not a PHREEQC database: it has no SOLUTION_MASTER_SPECIES.")
    return reader.finish()


def up_to_end(text: str) -> Iterator[Statement]:
    return takewhile(lambda line: line.keyword != "END", statements.split(text))


class _Reader:
    """Gathers the definitions under the database's own names. A later one replaces an earlier one whole."""

    def __init__(self, database: Database) -> None:
        self.database = database
        self.masters: dict[str, tuple[str, float]] = {}
        self.species: dict[str, Reaction] = {}
        self.phases: dict[str, Reaction] = {}  # by the name in lower case
        self.keyword = self.current = ""  # the open block, and the species or phase that it is defining

    def read(self, line: Statement) -> None:
        if line.keyword:
            self.keyword, self.current = line.keyword, ""
            self.database.keywords.add(line.keyword)
        elif self.keyword == "SOLUTION_MASTER_SPECIES":
            self._master(line.words)
        elif self.keyword == "SOLUTION_SPECIES":
            self._species(line)
        elif self.keyword == "PHASES":
            self._phase(line)

    def finish(self) -> Database:
        """Gives ammonium, acetate and ferrous iron their usual names."""
        names = {own: usual for own, usual in _USUAL_NAMES.items() if own in self.species}
        names |= {own: own.replace(FERROUS_ELEMENT, "Fe") for own in self.species if FERROUS_ELEMENT in own}
        names |= {usual: f"redox {usual}" for usual in names.values()}  # should the database have both forms
        for reaction in (*self.species.values(), *self.phases.values()):
            reaction.terms = {names.get(name, name): count for name, count in reaction.terms.items()}
        database = self.database
        for element, (master, alkalinity) in self.masters.items():
            database.masters[element] = (names.get(master, master), alkalinity)
        database.species.update({names.get(name, name): reaction for name, reaction in self.species.items()})
        database.phases.update({phase.name: phase for phase in self.phases.values()})
        return database

    def _master(self, words: Sequence[str]) -> None:
        element = words[0].replace("(+", "(")
        self.masters[element] = (canonical(words[1]), leading_numbers(words[2])[0])
        weight = leading_numbers(" ".join(words[4:]))
        if weight and "(" not in element:
            self.database.weights[element] = weight[0]

    def _species(self, line: Statement) -> None:
        option = line.option(SPECIES_OPTIONS)
        if option is None and "=" in line.text:
            left, right = equation.sides(line.text)
            self.current = right[0][0]
            self.species[self.current] = Reaction(self.current, net_terms(left, right), line.text.strip())
        elif option == "gamma" and self.current:
            species = self.species[self.current]
            # What the line leaves out stays as it was.
            before = species.gamma or (0.0, 0.0 if split_charge(species.name)[1] else NEUTRAL_SLOPE)
            given = leading_numbers(line.rest)
            size, slope = [*given, *before[len(given) :]][:2]
            species.gamma = (size, slope)
        elif option in ("mb", "mass_balance", "mole_balance") and self.current:
            self.species[self.current].formula = line.words[1]

    def _phase(self, line: Statement) -> None:
        if line.option(PHASE_OPTIONS):
            return
        if "=" not in line.text:
            self.current = line.first
            return
        left, right = equation.sides(re.sub(r"\((aq|AQ|l|L)\)", "", line.text))
        formula = re.sub(r"\([sSgG]\)", "", left[0][0])
        self.phases[self.current.lower()] = Reaction(
            self.current, net_terms(left[1:], right), line.text.strip(), formula=formula
        )


def leading_numbers(text: str) -> list[float]:
    """Those that `text` starts with. Like PHREEQC, it stops at anything else, even a comma."""
    numbers, position = [], 0
    while number := _NUMBER.match(text, position):
        numbers.append(float(number[1]))
        position = number.end()
    return numbers


def net_terms(left: equation.Side, right: equation.Side) -> dict[str, float]:
    terms: dict[str, float] = {}
    for sign, side in ((-1, left), (1, right)):
        for species, count in side:
            terms[species] = terms.get(species, 0.0) + sign * count
    return {species: count for species, count in terms.items() if count}
