"""A number in a result, by the name and in the unit that a user asks for it."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import NotRequired

from hybrid.chemistry.solutes import ALKALINITY_COLUMN, CACO3_PER_EQUIVALENT, MG_CACO3_PER_EQUIVALENT, SOLUTES
from hybrid.errors import InputError, SolverError, suggest
from hybrid.reading import units
from hybrid.results.outcome import Summary

LONGEVITY = "longevity_d"
REPLACEMENT_INTERVAL = "replacement_interval_d"
TOTAL_P = "TP_mg_L"
HARDNESS = "hardness_mg_CaCO3_L"
FOUR_IN_FIVE = NormalDist().inv_cdf(0.9)  # standard deviations from P50 to P10 or P90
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


class NumbersSummary(Summary):
    """Of any run that can be studied."""

    final: dict[str, float]  # its last row
    limit_P_mg_L: NotRequired[float | None]
    P_in_solids_mg_L: NotRequired[float]


def numbers(summary: NumbersSummary) -> dict[str, float | None]:
    """The last row, and the summary's own numbers."""
    found: dict[str, float | None] = dict(summary["final"])
    if SOLUTES["Ca"].column in found:
        moles = sum(summary["final"].get(SOLUTES[key].column, 0.0) / SOLUTES[key].molar_mass for key in ("Ca", "Mg"))
        found[HARDNESS] = moles * 2 * CACO3_PER_EQUIVALENT
    for name, value in summary.items():
        if isinstance(value, float) or (name == LONGEVITY and value is None):
            found[name] = value
    return found


def value_of(name: str, summary: NumbersSummary) -> float | None:
    """None for a longevity that was not reached. A case lists no solute of which it has none."""
    found = numbers(summary)
    if name not in found and not any(name == solute.column for solute in SOLUTES.values()):
        raise SolverError(f"The run gave no {name}.")
    return found.get(name, 0.0)


def usual_response(summary: NumbersSummary) -> str:
    if LONGEVITY in summary and summary.get("limit_P_mg_L") is not None:
        return LONGEVITY
    if summary.get("limit_TP_mg_L"):
        return resolve("TP", summary)
    return next(name for name in (SOLUTES["P"].column, "pH", *reversed(summary["final"])) if name in summary["final"])


def resolve(name: str, summary: NumbersSummary) -> str:
    """`P` gives `P_mg_L`, and `longevity` gives `longevity_d`."""
    known = numbers(summary)
    short = {"alkalinity": ALKALINITY_COLUMN, "hardness": HARDNESS, **{key: s.column for key, s in SOLUTES.items()}}
    if f"mean_{TOTAL_P}" in known:  # the last row of a series says little
        short["TP"] = f"mean_{TOTAL_P}"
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

    @property
    def is_a_life(self) -> bool:
        return self.name in (LONGEVITY, REPLACEMENT_INTERVAL)

    @classmethod
    def parse(cls, text: str, summary: NumbersSummary) -> "Target":
        given, equals, written = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f'\'{text}\' is not of the form NAME=VALUE, such as "pH=8.5" or "P=0.1 mg/L".')
        name = resolve(given, summary)
        try:
            if name == "pH" or (name.lower() == given.lower() and units.is_number(written)):  # the name holds the unit
                return cls(name, units.to_number(written))
            return cls(name, _convert(name, *units.split(written, "1 d" if name.endswith("_d") else "1 mg/L")))
        except InputError as error:
            raise InputError(f"The target {text}: {error}") from None


def _convert(name: str, number: float, unit: str) -> float:
    name = name.removeprefix("mean_").removeprefix("p95_").replace(TOTAL_P, SOLUTES["P"].column)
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
    raise InputError(f"give {name} as a plain number.")
