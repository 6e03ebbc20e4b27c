"""Splits PHREEQC input or a database into statements and finds its keywords, as PHREEQC 3.8 does."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

_SPACE = " \t\n\r\f\v"  # to PHREEQC a no-break space is a letter
_WORD = re.compile(f"[^{_SPACE}]+")
_PIECE = re.compile(
    r"""
      (?P<plain> [^\\\#;\n]+ )
    | (?P<escape> \\ [\\ \t\r\f\v]* .? )  # a backslash takes the next character, be it a newline, ; or \#
    | (?P<end> ; | (?:\#[^\n]*)? (?:\n|\Z) )
    """,
    re.VERBOSE | re.DOTALL,
)

# Each line is a keyword and then its synonyms.
_SPELLINGS = """
    ADVECTION
    CALCULATE_VALUES
    COPY
    DATABASE
    DELETE
    DUMP
    END EOF
    EQUILIBRIUM_PHASES EQUILIBRIUM_PHASE EQUILIBRIUM EQUILIBRIA PURE_PHASES PURE
    EQUILIBRIUM_PHASES_MIX EQUILIBRIUM_PHASE_MIX MIX_EQUILIBRIUM_PHASES MIX_EQUILIBRIUM_PHASE
    EQUILIBRIUM_PHASES_MODIFY
    EQUILIBRIUM_PHASES_RAW
    EXCHANGE
    EXCHANGE_MASTER_SPECIES
    EXCHANGE_MIX MIX_EXCHANGE
    EXCHANGE_MODIFY
    EXCHANGE_RAW
    EXCHANGE_SPECIES
    GAS_BINARY_PARAMETERS
    GAS_PHASE
    GAS_PHASE_MIX MIX_GAS_PHASE
    GAS_PHASE_MODIFY
    GAS_PHASE_RAW
    INCREMENTAL_REACTIONS INCREMENTAL
    INVERSE_MODELING
    ISOTOPES
    ISOTOPE_ALPHAS
    ISOTOPE_RATIOS
    KINETICS
    KINETICS_MIX MIX_KINETICS
    KINETICS_MODIFY
    KINETICS_RAW
    KNOBS DEBUG
    LLNL_AQUEOUS_MODEL_PARAMETERS LLNL_AQUEOUS_MODEL
    MEAN_GAMMAS
    MIX
    MIX_RAW
    NAMED_EXPRESSIONS NAMED_ANALYTICAL_EXPRESSION NAMED_ANALYTICAL_EXPRESSIONS NAMED_LOG_K
    PHASES
    PITZER
    PRINT
    RATES
    RATE_PARAMETERS_HERMANSKA
    RATE_PARAMETERS_PK
    RATE_PARAMETERS_SVD
    REACTION
    REACTION_MODIFY
    REACTION_PRESSURE REACTION_PRESSURES
    REACTION_PRESSURE_MODIFY
    REACTION_PRESSURE_RAW
    REACTION_RAW
    REACTION_TEMPERATURE
    REACTION_TEMPERATURE_MODIFY
    REACTION_TEMPERATURE_RAW
    RUN_CELLS
    SAVE
    SELECTED_OUTPUT SELECTED_OUT SELECT_OUTPUT SELECT_OUT
    SIT
    SOLID_SOLUTIONS SOLID_SOLUTION
    SOLID_SOLUTIONS_MIX SOLID_SOLUTION_MIX MIX_SOLID_SOLUTIONS MIX_SOLID_SOLUTION
    SOLID_SOLUTIONS_MODIFY SOLID_SOLUTION_MODIFY
    SOLID_SOLUTIONS_RAW
    SOLUTION
    SOLUTION_MASTER_SPECIES
    SOLUTION_MIX MIX_SOLUTION
    SOLUTION_MODIFY
    SOLUTION_RAW
    SOLUTION_SPECIES
    SOLUTION_SPREAD SOLUTION_S SPREAD_SOLUTION
    SURFACE
    SURFACE_MASTER_SPECIES
    SURFACE_MIX MIX_SURFACE
    SURFACE_MODIFY
    SURFACE_RAW
    SURFACE_SPECIES
    TITLE COMMENT
    TRANSPORT
    USE
    USER_GRAPH
    USER_PRINT
    USER_PUNCH
"""
KEYWORDS = {word: line.split()[0] for line in _SPELLINGS.splitlines() for word in line.split()}


@dataclass(frozen=True)
class Statement:
    """One logical line. It is never blank."""

    number: int  # of the line of the file on which it starts
    text: str  # without its comment; the tabs at its ends count in SOLUTION_SPREAD

    @property
    def words(self) -> list[str]:
        return _WORD.findall(self.text)

    @property
    def first(self) -> str:
        word = _WORD.search(self.text)
        return word[0] if word else ""

    @property
    def rest(self) -> str:
        """What follows the first word."""
        return self.text.strip(_SPACE).removeprefix(self.first).lstrip(_SPACE)

    @property
    def keyword(self) -> str | None:
        """The usual name of the keyword that it starts with, such as KNOBS for `debug`."""
        return KEYWORDS.get(self.first.upper())

    @property
    def included(self) -> str | None:
        """The name of the file, if this is an INCLUDE$. That is no keyword: the open block goes on in the file."""
        if self.first.lower().startswith(("include$", "include_file")) and self.rest:
            return self.rest
        return None

    def option(self, options: Sequence[str]) -> str | None:
        """Which of a block's options it sets, given in lower case and in PHREEQC's order.

        After a dash, the first that starts with the word is meant. Without one, the word must be whole.
        """
        word = self.first.lower()
        if re.match("-[a-z]", word):
            return next((option for option in options if option.startswith(word[1:])), None)
        return word if word in options else None


def split(text: str) -> Iterator[Statement]:
    """Quotes protect nothing, and a backslash in a comment or before one continues nothing."""
    pending, start, number = "", 1, 1
    for piece in _PIECE.finditer(text):
        if piece.lastgroup == "escape" and piece[0].endswith("\n"):
            pending += piece[0].rpartition("\\")[0]
        elif piece.lastgroup != "end":
            pending += piece[0]
        if piece[0].endswith("\n"):
            number += 1
        if piece.lastgroup == "end":
            statement = pending.partition("#")[0].removesuffix("\r")
            if statement.strip(_SPACE):
                yield Statement(start, statement)
            pending, start = "", number


def written(text: str) -> str:
    """A statement as a line of input, which PHREEQC will not join to the next."""
    if text.rstrip(_SPACE).endswith("\\"):
        return f"{text}#\n"
    return f"{text}\n"
