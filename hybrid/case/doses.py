"""The chemicals that a step or a tank adds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np

from hybrid.case import chemicals
from hybrid.case.chemicals import Chemical, Shelf
from hybrid.case.source import Key, Source
from hybrid.chemistry.formula import combine
from hybrid.chemistry.solutes import FERROUS
from hybrid.chemistry.water import Water
from hybrid.constants import MINUTE
from hybrid.engines.problem import Problem
from hybrid.errors import InputError
from hybrid.kinetics.conditions import Parameters
from hybrid.kinetics.metals import METALS
from hybrid.kinetics.model import Model
from hybrid.reading import units
from hybrid.reading.values import MAX_MOLAR

PRECIPITANTS = (*METALS, "Ca", "Mg")
_DOSING_LASTS = 2 * MINUTE  # a step that starts later than this after a dose is no longer the dosing point
_PER_PHOSPHORUS = re.compile(r"(?i)mol(?: ?(Fe|Al|Ca|Mg|Me))? ?(?:/|per) ?mol ?(T?P)")


@dataclass(frozen=True)
class Dose:
    chemical: Chemical
    moles: float
    per: Literal["L", "s", "P", "TP"] = "L"  # the last two are a mole of the water's phosphate, or of its total P
    flow_unit: str = ""  # if it was given as a flow of the product

    @property
    def formula(self) -> str:
        return self.chemical.formula

    def per_litre(self, phosphate: float, total_p: float) -> float:
        return self.moles * {"L": 1.0, "P": phosphate, "TP": total_p}[self.per]

    def per_second(self, phosphate: float, total_p: float, flow: float) -> float:
        return self.moles if self.per == "s" else self.per_litre(phosphate, total_p) * flow


def read(given: Mapping[str, Any], shelf: Shelf, source: Source, key: Key) -> list[Dose]:
    doses = []
    for name, value in given.items():
        with source.blaming(*key, name):
            doses.append(dose(shelf[name], *units.split(value, "10 mg/L")))
    return doses


def mixture(doses: list[Dose], phosphate: float, total_p: float) -> dict[str, float]:
    """{formula: mol/L}"""
    return by_formula(doses, [item.per_litre(phosphate, total_p) for item in doses])


def by_formula(doses: Sequence[Dose], amounts: Sequence[float]) -> dict[str, float]:
    total: dict[str, float] = {}
    for item, amount in zip(doses, amounts, strict=True):
        total[item.formula] = total.get(item.formula, 0.0) + amount
    return total


def phosphorus_in_states(model: Model, p: Parameters) -> dict[str, float]:
    return {name: combine(held).get("P", 0.0) for name, held in model.compositions(p).items()}


def total_phosphorus(water: Water, in_states: Mapping[str, float]) -> float:
    return water.totals.get("P", 0.0) + sum(in_states[name] * moles for name, moles in water.carried.items())


def precipitant_in(chemical: Chemical, named: str = "") -> float | None:
    """Moles of the metal that binds P, in a mole."""
    metals = [named] if named in PRECIPITANTS else PRECIPITANTS
    return next((chemical.parts[metal] for metal in metals if metal in chemical.parts), None)


def holds_coagulant(doses: Sequence[Dose]) -> bool:
    return any(item.chemical.is_a_coagulant for item in doses)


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
    in_states = np.maximum(problem.solutes_in_amounts[len(problem.solutes) :], 0).sum(axis=0)
    held = {solute.key: moles > 0 for solute, moles in zip(problem.solutes, in_states, strict=True)}
    idle = [metal for metal in METALS if metal in held and not held[metal]]
    if held.get(FERROUS.key):
        idle = ["ferric iron" if metal == "Fe" else metal for metal in idle]
    return [
        f"The model '{problem.model.name}' forms no solid of {metal}, so that metal removes nothing." for metal in idle
    ]


def dose(chemical: Chemical, number: float, unit: str) -> Dose:
    if number < 0:
        raise InputError(f"must be zero or more, not {number:g} {unit}.")
    if ratio := _PER_PHOSPHORUS.fullmatch(unit):
        metal = precipitant_in(chemical, (ratio[1] or "").capitalize()) or 1.0
        return Dose(chemical, number / metal, "TP" if ratio[2].upper() == "TP" else "P")
    plain, basis = chemicals.split_basis(unit)
    chemicals.refuse_tons(plain)
    if units.is_unit_of(plain, "g/s"):
        return Dose(chemical, units.convert(number, plain, "g/s") * chemical.moles_in_a_gram(basis), "s")
    if units.is_unit_of(plain, "mol/s") and not units.in_equivalents(plain):
        return Dose(chemical, chemical.moles_in(units.convert(number, plain, "mol/s"), "mol/L", basis), "s")
    is_a_flow = units.is_unit_of(plain, "L/s")
    if is_a_flow or _is_a_ratio_of_volumes(plain):
        if basis not in (None, chemicals.PRODUCT):
            raise InputError(f"a volume is that of the product, and cannot be counted as {basis}.")
        if is_a_flow:
            return Dose(chemical, units.convert(number, plain, "L/s") / chemical.volume(), "s", plain)
        moles = units.convert(number, plain, "L/L") / chemical.volume()
    else:
        if basis is None and chemical.is_diluted and units.is_by_mass(plain):
            raise InputError(
                f'could mean "{number:g} {plain} as {chemical.formula}" or "{number:g} {plain} as product". Write '
                "whichever you mean."
            )
        moles = chemical.moles_in(number, plain, basis)
    if moles > MAX_MOLAR:
        raise InputError(f"{number:g} {unit} is more than the limit of {MAX_MOLAR:g} mol/L.")
    return Dose(chemical, moles)


@lru_cache(maxsize=256)
def _is_a_ratio_of_volumes(unit: str) -> bool:
    """Such as mL/m3. In mg/L, the first could be a million gallons."""
    above, _, below = unit.partition("/")
    return above.strip().lower() != "mg" and units.is_unit_of(above, "L") and units.is_unit_of(below, "L")
