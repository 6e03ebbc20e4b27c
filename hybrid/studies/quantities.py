"""A number in a result, by the name and in the unit that a user asks for it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hybrid.chemistry.solutes import ALKALINITY_COLUMN, CACO3_PER_EQUIVALENT, MG_CACO3_PER_EQUIVALENT, SOLUTES
from hybrid.errors import InputError, suggest
from hybrid.reading import units

LONGEVITY = "longevity_d"
HARDNESS = "hardness_mg_CaCO3_L"
_UNITS = {
    "_mol_L": "mol/L",
    "_mg_L": "mg/L",
    "_mg_P_g": "mg/g",
    "_kg_d": "kg/d",
    "_d": "d",
    "_h": "h",
    "_kg": "kg",
    "_m3": "m3",
}


def numbers(summary: Mapping[str, Any]) -> dict[str, float | None]:
    """The last row of the series, and the summary's own numbers."""
    final = summary["final"]
    calcium_and_magnesium = sum(final.get(SOLUTES[key].column, 0.0) / SOLUTES[key].molar_mass for key in ("Ca", "Mg"))
    own = {name: value for name, value in summary.items() if isinstance(value, float) or name == LONGEVITY}
    return {**final, HARDNESS: calcium_and_magnesium * 2 * CACO3_PER_EQUIVALENT, **own}


def resolve(name: str, summary: Mapping[str, Any]) -> str:
    """`P` gives `P_mg_L`, and `longevity` gives `longevity_d`."""
    known = numbers(summary)
    short = {"alkalinity": ALKALINITY_COLUMN, "hardness": HARDNESS, **{key: s.column for key, s in SOLUTES.items()}}
    options = [
        name,
        short.get(name, ""),
        *(name + suffix for suffix in _UNITS),
        *(k for k in known if k.lower() == name.lower()),
    ]
    for option in options:
        if option in known:
            return option
    raise InputError(f"The result has no '{name}'. {suggest(name, known)}")


@dataclass(frozen=True)
class Target:
    name: str  # as in the result, with its unit
    value: float

    @classmethod
    def parse(cls, text: str, summary: Mapping[str, Any]) -> "Target":
        given, equals, written = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f'\'{text}\' is not of the form NAME=VALUE, such as "pH=8.5" or "P=0.1 mg/L".')
        name = resolve(given, summary)
        try:
            if name == "pH" or (name == given and units.is_number(written)):  # then the name holds the unit
                return cls(name, units.to_number(written))
            return cls(name, _convert(name, *units.split(written, "1 d" if name == LONGEVITY else "1 mg/L")))
        except InputError as error:
            raise InputError(f"The target {text}: {error}") from None


def _convert(name: str, number: float, unit: str) -> float:
    for solute in SOLUTES.values():
        if name == solute.column:
            return units.moles_per_litre(number, unit, solute) * solute.mg_per_mole
    if name in (ALKALINITY_COLUMN, HARDNESS):
        plain, basis = units.split_basis(unit)
        in_moles = basis is None and not units.in_equivalents(plain) and not units.is_by_mass(plain)
        per_mole = 2 if name == HARDNESS and in_moles else 1
        return per_mole * units.equivalents_per_litre(number, unit) * MG_CACO3_PER_EQUIVALENT
    for suffix, own in _UNITS.items():
        if name.endswith(suffix):
            return units.convert(number, units.split_basis(unit)[0], own)
    raise InputError(f"{name} has no unit.")
