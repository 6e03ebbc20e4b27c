"""The hydroxides and phosphates of iron and aluminium, which several models share."""

from hybrid.kinetics.model import State

METALS = ("Fe", "Al")


def metal_solids(metal: str) -> tuple[State, State]:
    return State(f"{metal}OH3", {f"{metal}(OH)3": 1}, "hydroxide"), State(
        f"{metal}PO4", {f"{metal}PO4": 1}, "phosphate"
    )


def hydrolysis(metal: str) -> dict[str, float]:
    return {f"{metal}+3": -1, "H2O": -3, "H+": 3, f"{metal}OH3": 1}


def phosphate_exchange(metal: str) -> dict[str, float]:
    return {f"{metal}OH3": -1, "H2PO4-": -1, "H+": -1, f"{metal}PO4": 1, "H2O": 3}
