"""The chemicals that a step or a tank adds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hybrid.case.source import Key, Source
from hybrid.chemistry.database import Database
from hybrid.chemistry.formula import CHARGE, combine, molar_mass, parse
from hybrid.chemistry.solutes import CACO3_PER_EQUIVALENT, PROTON, SOLUTES, WATER, break_down
from hybrid.constants import MINUTE
from hybrid.engines.problem import Problem
from hybrid.errors import InputError
from hybrid.kinetics.metals import METALS
from hybrid.kinetics.model import Model
from hybrid.reading import units
from hybrid.reading.values import MAX_MOLAR

_COUNTED_PER_P = (*METALS, "Ca", "Mg")
_DOSING_LASTS = 2 * MINUTE  # a step that starts later than this after a dose is no longer the dosing point
_PER_PHOSPHORUS = re.compile(r"(?i)mol(?: ?(Fe|Al|Ca|Mg|Me))? ?(?:/|per) ?mol ?P")
_TRADE_NAMES = {"alum": '"Al2(SO4)3:14H2O"', "ferric": "FeCl3", "ferric chloride": "FeCl3", "lime": '"Ca(OH)2"'}
_PROTONS_OF_REFERENCE = {"TIC": 2, "P": 2, "acetate": 1}  # on the species from which alkalinity is counted


@dataclass(frozen=True)
class Dose:
    formula: str
    moles: float  # per litre, or per mole of P
    per_phosphorus: bool = False

    def per_litre(self, phosphorus: float) -> float:
        return self.moles * (phosphorus if self.per_phosphorus else 1)


def read(given: Mapping[str, Any], database: Database, source: Source, key: Key) -> list[Dose]:
    doses = []
    for name, value in given.items():
        with source.blaming(*key, name):
            doses.append(dose(name, *units.split(value, "10 mg/L"), database))
    return doses


def mixture(doses: list[Dose], phosphorus: float) -> dict[str, float]:
    """{formula: mol/L}"""
    total: dict[str, float] = {}
    for item in doses:
        total[item.formula] = total.get(item.formula, 0.0) + item.per_litre(phosphorus)
    return total


def holds_coagulant(doses: Sequence[Dose]) -> bool:
    return any(parse(item.formula).keys() & METALS for item in doses)


def settings(model: Model, mixtures: Sequence[Mapping[str, float]], phosphorus: float) -> dict[str, float]:
    """For a model that needs to know the dose, in mol/L, and the P that it met."""
    if not model.reads("P_at_dosing"):
        return {}
    dosed = [combine(mixed) for mixed in mixtures]
    return {"P_at_dosing": phosphorus} | {f"dosed_{metal}": sum(d.get(metal, 0.0) for d in dosed) for metal in METALS}


class History:
    """The same settings along the steps of a batch, where one dose may follow another."""

    def __init__(self, model: Model) -> None:
        self._model, self._since_dose = model, 0.0
        self._total = dict.fromkeys(METALS, 0.0)
        self._latest: dict[str, float] = {}

    def step(self, mixed: Mapping[str, float], phosphorus: float, replaced: float, duration: float) -> dict[str, float]:
        self._total = {metal: moles * (1 - replaced) for metal, moles in self._total.items()}
        dosed = settings(self._model, [mixed], phosphorus)
        if any(dosed.get(f"dosed_{metal}") for metal in METALS):
            self._latest = dosed | {f"earlier_{metal}": moles for metal, moles in self._total.items()}
            self._total = {metal: moles + dosed[f"dosed_{metal}"] for metal, moles in self._total.items()}
            self._since_dose = 0.0
        elif self._since_dose >= _DOSING_LASTS:
            self._latest = {}
        self._since_dose += duration
        return self._latest


def idle_metals(problem: Problem) -> list[str]:
    in_states = abs(problem.solutes_in_amounts[len(problem.solutes) :]).sum(axis=0)
    idle = [s.key for s, held in zip(problem.solutes, in_states, strict=True) if s.key in METALS and not held]
    return [
        f"The model '{problem.model.name}' forms no solid of {metal}, so that metal removes nothing." for metal in idle
    ]


def dose(name: str, number: float, unit: str, database: Database) -> Dose:
    formula = re.sub(r" ?[.·•*:] ?(?=\d*\.?\d* ?H2O$)", ":", name.strip(), count=1).replace(" H2O", "H2O")
    if formula.lower() in _TRADE_NAMES:
        raise InputError(
            f"give a formula, with any water that the dose includes, such as {_TRADE_NAMES[formula.lower()]}."
        )
    if CHARGE in parse(formula):
        raise InputError(f"'{name}' is an ion. Add it as a salt, such as NaOH or Na2CO3.")
    parts = break_down({formula: 1.0}, database.solutes)
    for key in parts.keys() - {PROTON, WATER}:
        if key == "Al" and not any(name in database.masters for name in SOLUTES[key].database_names):
            raise InputError(f"The database '{database.name}' has no Al. For alum, use the model hfo-plus or briggs.")
        database.element(database.solutes[key])
    if number < 0:
        raise InputError(f"must be zero or more, not {number:g} {unit}.")
    if ratio := _PER_PHOSPHORUS.fullmatch(unit):
        named = (ratio[1] or "").capitalize()
        metals = [named] if named in _COUNTED_PER_P else _COUNTED_PER_P
        return Dose(formula, number / next((parts[metal] for metal in metals if metal in parts), 1.0), True)
    moles = _moles(formula, parts, number, unit)
    if moles > MAX_MOLAR:
        raise InputError(f"{number:g} {unit} is more than the limit of {MAX_MOLAR:g} mol/L.")
    return Dose(formula, moles)


def _moles(formula: str, parts: Mapping[str, float], number: float, unit: str) -> float:
    plain, basis = units.split_basis(unit)
    if basis == "CaCO3" or units.in_equivalents(plain):
        alkalinity = sum(parts.get(key, 0) * n for key, n in _PROTONS_OF_REFERENCE.items()) - parts.get(PROTON, 0)
        # CO2 and neutral salts change no alkalinity, and are counted by their charge.
        cations = sum(n * max(SOLUTES[key].charge, 0) for key, n in parts.items() if key in SOLUTES)
        equivalents = abs(alkalinity) or parts.get(PROTON, 0) or cations
        if not equivalents:
            raise InputError(f"{formula} cannot be counted in equivalents or as CaCO3.")
        return units.molar(number, plain, CACO3_PER_EQUIVALENT) / equivalents
    if basis is None or basis.lower() == formula.lower():
        return units.molar(number, plain, molar_mass(formula) if units.is_by_mass(plain) else 1.0)
    shared = [element for element in parse(basis) if element in parse(formula) and element not in "HO"]
    if not shared:
        raise InputError(f"{formula} cannot be counted as {basis}.")
    return units.molar(number, plain, molar_mass(basis)) * parse(basis)[shared[0]] / parse(formula)[shared[0]]
