"""A model as PHREEQC's KINETICS and RATES: one reactant for each state, of which the first computes every rate."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from hybrid.chemistry.solutes import SOLUTES
from hybrid.engines.problem import Problem
from hybrid.kinetics.conditions import Input
from hybrid.phreeqc import text

# PHREEQC's -tol is absolute, in moles. This makes the default relative tolerance its usual 1e-8.
_TYPICAL_MOLES = 1e-3


def fetch(problem: Problem, quantity: Input) -> str:
    """The BASIC expression for an input of a rate law."""
    if quantity.kind == "log_activity":
        return f'LA("{problem.database.spelling(quantity.name)}")'
    if quantity.kind == "local":
        return f"PARM({problem.model.local_index(quantity.name) + 1})"
    problem.amount_index(quantity.name)
    if quantity.kind == "total":
        return f'TOT("{problem.database.element(SOLUTES[quantity.name])}")'
    return f'KIN("{quantity.name}")'


def amount_columns(problem: Problem) -> dict[str, str]:
    """BASIC for each amount, in the moles that a cell's nominal litre holds."""
    solutes = {solute.key: f'TOTMOLE("{problem.database.element(solute)}")' for solute in problem.solutes}
    return solutes | {state.name: fetch(problem, Input("solid", state.name)) for state in problem.model.states}


def rates_block(problem: Problem, program: Iterable[str]) -> str:
    """`program` leaves the rate of each process in `rate1`, `rate2` and so on."""
    block = "RATES\n"
    for index, state in enumerate(problem.model.states):
        statements = []
        if index == 0:
            statements = [*program, "# Hand the rate of formation of each reactant to its own block"]
            for n, column in enumerate(problem.state_stoichiometry.T, start=1):
                terms = [
                    f"{text.number(count)}*rate{k}".removeprefix("1*")
                    for k, count in enumerate(column, start=1)
                    if count
                ]
                statements.append(f"PUT({' + '.join(terms) or 0}, {n})")
        statements.append(f"SAVE -GET({index + 1})*TIME")
        block += f"{state.name}  {text.comment(state.meaning)}\n    -start\n{text.basic_lines(statements)}    -end\n"
    return block


def kinetics_blocks(problem: Problem, numbers: Sequence[int]) -> str:
    """`numbers` are PHREEQC's for the reactor's cells. Neighbours with the same properties share a block."""
    model, blocks = problem.model, ""
    keys = [(number - cell, tuple(problem.local_values[cell])) for cell, number in enumerate(numbers)]
    for (_, properties), group in groupby(zip(keys, numbers, strict=True), key=lambda pair: pair[0]):
        members = [number for _, number in group]
        blocks += f"KINETICS {members[0]}-{members[-1]}\n"
        for index, (name, composition) in enumerate(model.compositions(problem.p).items()):
            formula = text.neutral_formula(composition, problem.database)
            blocks += f"    {name}; -formula {formula}; -m0 0; -tol {problem.tolerance * _TYPICAL_MOLES:.3g}\n"
            if index == 0 and properties:
                meanings = text.comment(" | ".join(local.meaning for local in model.locals))
                blocks += f"        -parms {' '.join(map(text.number, properties))}  {meanings}\n"
        blocks += "    -bad_step_max 5000\n"
    return blocks
