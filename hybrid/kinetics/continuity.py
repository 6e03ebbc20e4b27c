"""The coefficients of a process that follow from the few that are given, because it conserves everything."""

from collections.abc import Mapping

from hybrid.chemistry.formula import CHARGE, combine, parse
from hybrid.chemistry.solutes import oxygen_demand

# Each species makes up one quantity, and disturbs only those after it. With all these, hydrogen balances too.
_MADE_UP_BY = {"K": "K+", "Mg": "Mg+2", "N": "NH4+", "P": "HPO4-2", "C": "HCO3-", CHARGE: "H+", "O": "H2O"}
_ROUNDING = 1e-14

Compositions = Mapping[str, Mapping[str, float]]


def as_formulas(row: Mapping[str, float], compositions: Compositions) -> dict[str, float]:
    """States and species as one mixture {formula: moles}."""
    mixture: dict[str, float] = {}
    for name, count in row.items():
        for formula, moles in compositions.get(name, {name: 1.0}).items():
            mixture[formula] = mixture.get(formula, 0.0) + count * moles
    return mixture


def completed(
    given: Mapping[str, float], acceptor: Mapping[str, float], compositions: Compositions
) -> dict[str, float]:
    """`acceptor` is the reaction that takes up the electrons, if any are given off."""
    row = dict(given)
    if acceptor:
        extent = -oxygen_demand(as_formulas(row, compositions)) / oxygen_demand(as_formulas(acceptor, compositions))
        for name, count in acceptor.items():
            row[name] = row.get(name, 0.0) + extent * count
    for quantity, species in _MADE_UP_BY.items():
        excess = combine(as_formulas(row, compositions)).get(quantity, 0.0)
        if abs(excess) > _ROUNDING:
            row[species] = row.get(species, 0.0) - excess / parse(species)[quantity]
    return row
