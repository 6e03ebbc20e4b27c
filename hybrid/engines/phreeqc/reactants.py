"""A model as PHREEQC's KINETICS and RATES: one reactant for each state, of which the first computes every rate."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from hybrid.chemistry.solutes import FERROUS, OXYGEN, without_oxygen
from hybrid.chemistry.water import Water
from hybrid.engines.phreeqc.basic_calls import SIGNED_OFFSET
from hybrid.engines.problem import Problem
from hybrid.kinetics.model import CONSERVED, State
from hybrid.phreeqc import text

# PHREEQC's -tol is absolute, in moles. This makes the default relative tolerance its usual 1e-8.
_TYPICAL_MOLES = 1e-3
# To PHREEQC the two valences are two elements, so a reactant must take up the one and give off the other. Oxygen stays
# out of its water, where it would oxidise whatever it could.
_OXIDISED_IRON = State("Fe2_oxidised", {"Fe(OH)2": 1, "H2O": 0.5, "Fe(OH)3": -1}, "ferrous iron that has become ferric")


def oxidises_only_iron(problem: Problem) -> bool:
    """Whether the only redox in the problem's model is that of ferrous iron by oxygen, which these reactants can do."""
    compositions = problem.model.compositions(problem.p).values()
    if FERROUS not in problem.solutes or any(OXYGEN in held and without_oxygen(held) for held in compositions):
        return False
    made = _made_by_redox(problem)
    others = [n for n, solute in enumerate(problem.solutes) if solute.element != FERROUS.element]
    return not made[:, others].any() and bool((made[:, problem.amount_index(FERROUS.key)] <= 0).all())


def rates_block(problem: Problem, program: Iterable[str]) -> str:
    """`program` leaves the rate of each process in `rate1`, `rate2` and so on."""
    block, reactants = "RATES\n", _reactants(problem)
    for index, (state, _) in enumerate(reactants):
        statements = []
        if index == 0:
            statements = [*program, "# Hand the rate of formation of each reactant to its own block"]
            for n, (_, column) in enumerate(reactants, start=1):
                terms = [
                    f"{text.number(count)}*rate{k}".removeprefix("1*") for k, count in enumerate(column, 1) if count
                ]
                statements.append(f"PUT({' + '.join(terms) or 0}, {n})")
        statements.append(f"SAVE -GET({index + 1})*TIME")
        block += f"{state.name}  {text.comment(state.meaning)}\n    -start\n{text.basic_lines(statements)}    -end\n"
    return block


def cell_blocks(problem: Problem, numbers: Sequence[int]) -> str:
    """`numbers` are PHREEQC's for the reactor's cells. Neighbours with the same properties share a block."""
    blocks = ""
    keys = [(number - cell, tuple(problem.local_values[cell])) for cell, number in enumerate(numbers)]
    for (_, properties), group in groupby(zip(keys, numbers, strict=True), key=lambda pair: pair[0]):
        members = [number for _, number in group]
        span = f"{members[0]}-{members[-1]}"
        blocks += kinetics_block(problem, span, problem.initial_water, properties)
        blocks += phases_block(problem, span, problem.initial_amounts)
    return blocks


def kinetics_block(
    problem: Problem, numbers: object, water: Water, properties: Sequence[float] = (), precision: float = 1.0
) -> str:
    """The reactants start with the states that `water` carries."""
    block = f"KINETICS {numbers}\n"
    for index, (state, _) in enumerate(_reactants(problem)):
        formula = text.neutral_formula(without_oxygen(state.made_of(problem.p)), problem.database)
        initial = SIGNED_OFFSET * state.signed + water.carried.get(state.name, 0.0)
        tolerance = problem.tolerance * _TYPICAL_MOLES * precision
        block += f"    {state.name}; -formula {formula}; -m0 {text.number(initial)}; -tol {tolerance:.3g}\n"
        if index == 0 and properties:
            meanings = text.comment(" | ".join(local.meaning for local in problem.model.locals))
            block += f"        -parms {' '.join(map(text.number, properties))}  {meanings}\n"
    return block + "    -bad_step_max 5000\n"


def phases_block(problem: Problem, numbers: object, amounts: np.ndarray) -> str:
    moles = {phase.name: max(amounts[problem.amount_index(phase.name)], 0) for phase in problem.phases}
    lines = [
        f"    {phase.name} {text.number(phase.saturation_index)} {text.number(moles[phase.name])}\n"
        for phase in problem.phases
    ]
    return f"EQUILIBRIUM_PHASES {numbers}\n{''.join(lines)}" if lines else ""


def _reactants(problem: Problem) -> list[tuple[State, np.ndarray]]:
    """The kinetic states, each with its coefficient in every process."""
    phases = {phase.name for phase in problem.phases}
    pairs = zip(problem.model.states, problem.state_stoichiometry.T, strict=True)
    reactants = [(state, column) for state, column in pairs if state.name not in phases]
    if FERROUS in problem.solutes:
        reactants.append((_OXIDISED_IRON, -_made_by_redox(problem)[:, problem.amount_index(FERROUS.key)]))
    return reactants


def _made_by_redox(problem: Problem) -> np.ndarray:
    """[process, solute]: the moles that are made from another solute, be they dissolved or in a state."""
    made = problem.stoichiometry @ problem.solutes_in_amounts
    return np.where(np.abs(made) > CONSERVED, made, 0.0)
