"""Makes IPhreeqc hold valence states apart, by defining each as an element of its own, as Amm.dat does ammonium."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from hybrid.chemistry.formula import CHARGE, canonical
from hybrid.speciation.system import ChemicalSystem, Reaction


@dataclass
class Decoupling:
    """Input that defines the new elements with their species and phases. It is empty if no state is held apart."""

    text: str = ""
    elements: dict[str, str] = field(default_factory=dict)  # our name of each quantity: IPhreeqc's
    species: dict[str, str] = field(default_factory=dict)  # likewise, with the master species
    phases: dict[str, str] = field(default_factory=dict)


def decouple(system: ChemicalSystem) -> Decoupling:
    """The names under which IPhreeqc knows the parts of `system`, and the input that defines the new ones."""
    apart = [system.elements.index(state) for state in system.held_apart]
    names = Decoupling(
        elements={
            name: f"[state{n}]" if name in system.held_apart else name for n, name in enumerate(system.quantities)
        },
        species={name: name for name in (*system.masters, *(species.name for species in system.species))},
        phases={phase.name: phase.name for phase in system.phases},
    )
    renamed = [species for species in system.species if species.made_of[apart].any()]
    for species in renamed:
        body, charge = _formula(names, species.holds), species.holds[system.quantities.index(CHARGE)]
        while canonical(f"{body}{charge:+g}") in names.species.values():  # an isomer
            body = f"({body})"
        names.species[species.name] = canonical(f"{body}{charge:+g}")

    lines = []
    for n in apart:
        element = names.elements[system.elements[n]]
        lines += ["SOLUTION_MASTER_SPECIES", f"{element} {names.species[system.masters[n]]} 0 1 1"]
    for species in renamed:
        definition, name = species.definition, names.species[species.name]
        taken, given = _sides(system, names, species)
        lines += [definition.block, f"{' + '.join(taken)} = {' + '.join([name, *given])}", *_constant(species.log_k)]
        if definition.has_mole_balance:
            lines.append(f"-mole_balance {_formula(names, species.holds)}")
        lines += _activity_model(species)
    for n, phase in enumerate(system.phases):
        if phase.made_of[apart].any():
            names.phases[phase.name] = name = f"Decoupled{n}"
            given, taken = _sides(system, names, phase)
            equation = f"{' + '.join([_formula(names, phase.holds), *taken])} = {' + '.join(given)}"
            lines += ["PHASES", name, equation, *_constant(-phase.log_k)]
            lines += [f"-{option} {value!r}" for option, value in phase.definition.critical.items()]
    names.text = "".join(f"{line}\n" for line in lines)
    return names


def _count(value: float) -> str:
    return np.format_float_positional(round(value, 12), trim="-")


def _formula(names: Decoupling, holds: np.ndarray) -> str:
    counts = zip(names.elements.values(), holds, strict=True)
    return "".join(f"{name}{_count(count)}" for name, count in reversed(list(counts)) if count and name != CHARGE)


def _sides(system: ChemicalSystem, names: Decoupling, reaction: Reaction) -> tuple[list[str], list[str]]:
    """The master species with positive coefficients, and those with negative ones."""
    terms = [(names.species[master], count) for master, count in zip(system.masters, reaction.made_of, strict=True)]
    return [f"{_count(n)} {name}" for name, n in terms if n > 0], [f"{_count(-n)} {name}" for name, n in terms if n < 0]


def _constant(series: Iterable[float]) -> list[str]:
    return ["-no_check", "-analytic " + " ".join(f"{value:.17g}" for value in series)]


def _activity_model(species: Reaction) -> list[str]:
    definition = species.definition
    numbers = {"gamma": f"{definition.ion_size} {definition.slope}", "llnl_gamma": f"{definition.ion_size}"}
    model = definition.activity_model
    return [f"-{model} {numbers.get(model, '')}"] if model else []
