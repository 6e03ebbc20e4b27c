"""Ferrous iron, which dissolved oxygen turns into ferric (Singer and Stumm 1970). It joins any model that is fed some."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

from hybrid.chemistry.formula import parse
from hybrid.chemistry.solutes import GRAMS_PER_MOLE, OXYGEN, SOLUTES, ferrous_iron_in
from hybrid.constants import MG_PER_G
from hybrid.kinetics.conditions import Conditions, Parameters
from hybrid.kinetics.functions import Value, maximum
from hybrid.kinetics.model import Model, Parameter, Process, State

# Every state is neutral, so two Na+ stand in for its charge in the water.
FERROUS = State("Fe2", {"Fe(OH)3": 1, OXYGEN: -0.25, "H2O": -0.5, "NaOH": -2}, "ferrous iron", dissolved=True)
COLUMN = "Fe2_mg_L"
_OWN_OXYGEN = State("DO", {OXYGEN: 1}, "dissolved oxygen", dissolved=True)
_SOLUBILITY = 1.27e-3  # mol/L/atm of oxygen at 25 degC, where the rate was measured
_RUNNING_OUT = 1e-7  # mol/L of oxygen
_SOURCE = "Singer and Stumm (1970), as in example 9 of Parkhurst and Appelo (2013)"


def as_dosed(mixture: Mapping[str, float]) -> dict[str, float]:
    """{formula: amount}, with the ferrous iron taken out of its salts and given as the state."""
    dosed: dict[str, float] = {}
    for formula, amount in mixture.items():
        salt, ferrous = stand_in(formula), ferrous_iron_in(formula)
        dosed[salt] = dosed.get(salt, 0.0) + amount
        if ferrous:
            dosed[FERROUS.name] = dosed.get(FERROUS.name, 0.0) + ferrous * amount
    return dosed


@lru_cache(maxsize=256)
def stand_in(formula: str) -> str:
    """The same salt with sodium in place of any ferrous iron."""
    ferrous = ferrous_iron_in(formula)
    if not ferrous:
        return formula
    elements = dict(parse(formula))
    elements["Fe"] -= ferrous
    elements["Na"] = elements.get("Na", 0.0) + 2 * ferrous
    return "".join(f"{name}{count:.15f}" for name, count in elements.items() if count > 0)


@lru_cache(maxsize=64)
def with_ferrous_iron(model: Model) -> Model:
    oxygen = model.oxygen or _OWN_OXYGEN.name

    def oxidation(s: Conditions, p: Parameters) -> Value:
        dissolved = maximum(s.solid(oxygen), 0)
        in_acid = p.k_ferrous_acid * dissolved / (dissolved + _RUNNING_OUT)
        return (in_acid + p.k_ferrous * s.activity("OH-") ** 2 * dissolved / _SOLUBILITY) * s.solid(FERROUS.name)

    outputs = {COLUMN: lambda s, p: s.solid(FERROUS.name) * SOLUTES["Fe"].mg_per_mole}
    if not model.oxygen:
        outputs["DO_mg_L"] = lambda s, p: s.solid(oxygen) * GRAMS_PER_MOLE["O2"] * MG_PER_G
    reaction = {FERROUS.name: -1, oxygen: -0.25, "Na+": -2, "H+": -1, "Fe+3": 1, "H2O": 0.5}
    return replace(model, outputs={**model.outputs, **outputs}).extended(
        states=[FERROUS] if model.oxygen else [FERROUS, _OWN_OXYGEN],
        processes=[Process("oxidation of ferrous iron", reaction, oxidation)],
        parameters=[
            Parameter("k_ferrous", 1.33e12, "1/s", (0, 1e15), _SOURCE, "oxidation at 1 atm of O2, over {OH-} squared"),
            Parameter("k_ferrous_acid", 2.91e-9, "1/s", (0, 1e-3), _SOURCE, "oxidation in acid"),
        ],
        references=[
            "Singer, P. C. and Stumm, W. (1970). Acidic mine drainage: the rate-determining step. Science 167:1121."
        ],
        assumptions=[
            "Ferrous iron binds P only once dissolved oxygen has oxidised it, at the rate in clean water. Vivianite, "
            "sulfide, and oxidation on flocs, by bacteria or by nitrate are left out."
        ],
    )
