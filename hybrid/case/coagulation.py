"""What a dose of metal meets and brings, beyond its formula: organic matter, oxygen and basicity."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hybrid.case.chemicals import Chemical
from hybrid.case.waters import Given
from hybrid.chemistry.solutes import FERROUS, GRAMS_PER_MOLE, PROTON
from hybrid.constants import MG_PER_G
from hybrid.errors import OutOfRange
from hybrid.kinetics.dosing_point import BASICITY, ORGANIC_MATTER, POLYMERISED
from hybrid.kinetics.model import Model, Need

_NOTABLY_FERROUS = 0.5  # mg/L
CLEAN_WATER = "The water is taken to be clean, since the case gives no COD. Raw wastewater needs more metal."


def takes_cod(model: Model) -> bool:
    return bool(model.biology) or Need.DOSING_POINT in model.needs


def take_out(waters: Sequence[Given], model: Model) -> tuple[list[Given], list[float | None]]:
    """The waters with their DO as the model's state and without their COD, and that COD. After any split of sewage."""
    changed, cods = [], []
    for water in waters:
        values = water.values
        cods.append(_as_raw_sewage(values, model) if model.biology else values.get("COD"))
        if "DO" in values or ("COD" in values and takes_cod(model)):
            own = {key: value for key, value in values.items() if key not in ("COD", "DO")}
            if "DO" in values and model.oxygen:
                own[model.oxygen] = values["DO"]
            water = replace(water, values=own)
        changed.append(water)
    return changed, cods


def _as_raw_sewage(values: Mapping[str, float], model: Model) -> float:
    """The COD of the typical sewage that has as much left to degrade. Biomass and inerts do not count."""
    assert model.biology
    names = (model.biology.fermentables, model.biology.colloids)
    return sum(values.get(name, 0.0) for name in names) / sum(model.biology.shares[name] for name in names)


def unoxidised(final: Mapping[str, float]) -> list[str]:
    """A warning, from a result's last row."""
    left = final.get(FERROUS.column, 0.0)
    if left < _NOTABLY_FERROUS:
        return []
    return [
        f"{left:.3g} mg/L of the iron is still ferrous and dissolved at the end, and removes no P. Oxidation needs "
        "oxygen (DO or kLa), time and a pH near 7 or above. Flocs and bacteria speed it, but are left out, and "
        "vivianite forms only if [phases] has it: with oxygen, a real plant probably needs less."
    ]


def polymer_settings(chemicals: Sequence[Chemical], amounts: Sequence[float]) -> dict[str, float]:
    """Of the aluminium in these amounts. Empty if there is none."""
    aluminium = np.array([chemical.parts.get("Al", 0.0) for chemical in chemicals]) * amounts
    if not aluminium.any():
        return {}
    basicities = np.array([chemical.basicity for chemical in chemicals])
    polymerised = float(aluminium @ (basicities > 0))
    return {
        POLYMERISED.name: polymerised / aluminium.sum(),
        BASICITY.name: float(aluminium @ basicities) / polymerised if polymerised else 0.0,
    }


def remarks(model: Model, chemicals: Sequence[Chemical], cods: Sequence[float | None]) -> tuple[list[str], list[str]]:
    """Assumptions and warnings. `cods` are those that the metal meets."""
    assumptions, warnings = [], []
    member = next((member for member in model.members if Need.DOSING_POINT in member.needs), None)
    if member is None or not any(chemical.is_a_coagulant for chemical in chemicals):
        return [], []
    highest = max((cod for cod in cods if cod is not None), default=None)
    if highest is None:
        assumptions.append(CLEAN_WATER)
    elif not model.reads(ORGANIC_MATTER.name):
        if not model.biology:
            warnings.append(
                f"'{member.name}' takes no account of the COD. Raw wastewater needs more metal: use hfo-plus."
            )
    elif member.calibrated_COD and highest > 1.01 * member.calibrated_COD:
        met, tested = (cod * GRAMS_PER_MOLE["COD"] * MG_PER_G for cod in (highest, member.calibrated_COD))
        warnings.append(
            OutOfRange(
                f"The metal meets a COD of {met:.0f} mg/L, but its demand was measured only up to {tested:.0f}. Strong "
                "wastewater may need several times this dose: rely on it only as far as your own jar tests go."
            )
        )
    elif highest * GRAMS_PER_MOLE["COD"] > member.defaults.get("COD_threshold", math.inf):
        warnings.append(
            "Organic matter raises the dose that this wastewater needs. Unless you have fitted K_COD to your own jar "
            "tests, how much rests on one study, in which one wastewater needed several times the dose that we predict."
        )
    for name in dict.fromkeys(chemical.name for chemical in chemicals if chemical.basicity):
        if model.reads(BASICITY.name):
            warnings.append(
                f"{name} is pre-polymerised, and binds far less P than alum. How much less rests on one study, whose "
                "product had an unknown basicity. Confirm the dose with jar tests."
            )
        else:
            warnings.append(
                f"'{member.name}' takes {name} for a plain salt, which needs a third of the dose. Use hfo-plus."
            )
    for name in dict.fromkeys(chemical.name for chemical in chemicals if _is_neutralised_iron(chemical)):
        warnings.append(
            f"{name} is partly neutralised, but is taken for a plain salt, since we have no data on such products of iron. "
            "In one study, polyaluminium needed three times the dose of a plain salt. Confirm the dose with jar tests."
        )
    return assumptions, warnings


def _is_neutralised_iron(chemical: Chemical) -> bool:
    """Such as polyferric sulfate, or polyaluminium ferric chloride."""
    return "Fe" in chemical.parts and chemical.parts.get(PROTON, 0.0) < 0
