"""Chemical equations as PHREEQC reads them: spaces mean nothing, so `Ca++ + 2H2O` is `Ca+2+2 H2O`."""

import re

from hybrid.chemistry.formula import canonical

Side = list[tuple[str, float]]  # species and their signed coefficients

# Of the signs and digits between two names, the last sign starts the next coefficient. What precedes it is a charge.
_TERM = re.compile(
    r"""
    (?P<sign> [+-]? ) (?P<count> [\d.]* )
    (?P<species> (?=[A-Za-z(\[]) (?: \[[^\]]*\] | [^-+\[] )+ [-+\d.]*? )
    (?= [+-][\d.]*[A-Za-z(\[] | $ )
    """,
    re.VERBOSE,
)


def sides(equation: str) -> tuple[Side, Side]:
    """Raises ValueError if it is no equation."""
    left, right = "".join(equation.split()).split("=")
    return _side(left), _side(right)


def _side(text: str) -> Side:
    terms: Side = []
    position = 0
    while position < len(text) or not terms:
        term = _TERM.match(text, position)
        if term is None:
            raise ValueError(text)
        terms.append((canonical(term["species"]), float(term["sign"] + (term["count"] or "1"))))
        position = term.end()
    return terms
