"""A model as PHREEQC's KINETICS and RATES: one reactant for each state, of which the first computes every rate."""

from collections.abc import Iterable, Sequence
from itertools import groupby

import numpy as np

from hybrid.engines.phreeqc.queries import SIGNED_OFFSET
from hybrid.engines.problem import Problem
from hybrid.kinetics.model import State
from hybrid.phreeqc import text

# PHREEQC's -tol is absolute, in moles. This makes the default relative tolerance its usual 1e-8.
_TYPICAL_MOLES = 1e-3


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
        blocks += kinetics_block(problem, span, properties) + phases_block(problem, span, problem.initial_amounts)
    return blocks


def kinetics_block(problem: Problem, numbers: object, properties: Sequence[float] = (), precision: float = 1.0) -> str:
    block, compositions = f"KINETICS {numbers}\n", problem.model.compositions(problem.p)
    for index, (state, _) in enumerate(_reactants(problem)):
        formula = text.neutral_formula(compositions[state.name], problem.database)
        initial = SIGNED_OFFSET * state.signed + problem.initial_water.carried.get(state.name, 0.0)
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
    return [(state, column) for state, column in pairs if state.name not in phases]
