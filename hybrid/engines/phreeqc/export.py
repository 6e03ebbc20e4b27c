"""A problem as an input file for plain PHREEQC, with its database and its rate laws in BASIC."""

import re
from collections.abc import Sequence
from functools import partial

from hybrid.chemistry.solutes import ALKALINITY_COLUMN, CACO3_PER_EQUIVALENT
from hybrid.constants import DAY, MG_PER_G
from hybrid.engines.phreeqc import reactants
from hybrid.engines.phreeqc.column import Column, Shifts
from hybrid.engines.problem import Problem
from hybrid.kinetics import basic
from hybrid.phreeqc import text
from hybrid.version import __version__


def stand_alone_input(problem: Problem, warnings: Sequence[str]) -> str:
    column = Column(problem)
    program = basic.statements(problem.model, problem.parameters, partial(reactants.fetch, problem))
    parts = [_heading(problem, warnings), _constants(problem), column.setup(program), _output(problem)]
    clock, interval = 0.0, problem.times[1]
    for stage, shifts in zip(problem.stages, column.shifts(), strict=True):
        if not shifts.count:
            continue
        # The last shift is always printed: a table that stopped short of the end would mislead.
        every = max(1, min(round(interval / shifts.seconds), shifts.count))
        whole, rest = divmod(shifts.count, every)
        parts.append(
            f"# {stage.duration / DAY:.6g} d at {stage.flow * DAY:.6g} L/d\n"
            f"PRINT; -selected_output false\n{column.influent(stage)}PRINT; -selected_output true\n"
        )
        for count, frequency in ((whole * every, every), (rest, rest)):
            if count:
                options = (f"-initial_time {text.number(clock)}", f"-punch_cells {column.bed.slices}")
                parts[-1] += column.transport(
                    stage, Shifts(count, shifts.seconds), *options, f"-punch_frequency {frequency}"
                )
                clock += count * shifts.seconds
    return "\n".join(parts)


def _heading(problem: Problem, warnings: Sequence[str]) -> str:
    lines = [
        problem.title or "Untitled case",
        f"The {problem.model.name} model, exported by hybrid {__version__}. One kg of water stands for one litre.",
        *problem.model.references,
        *(f"Warning: {warning}" for warning in warnings),
    ]
    return "".join(text.comment(line) + "\n" for line in lines)


def _constants(problem: Problem) -> str:
    definitions = re.split(r"(?im)^\s*END\s*$", problem.database.text)[0]
    note = text.comment(f"The database {problem.database.name}. Species that only the loaded database has still form.")
    return f"{note}\n{definitions.rstrip()}\nEND\n"


def _output(problem: Problem) -> str:
    amounts = reactants.amount_columns(problem)
    columns = {"time_d": f"TOTAL_TIME/{DAY:g}", "cell": "CELL_NO", "pH": '-LA("H+")'}
    for solute in problem.solutes:
        columns[solute.column] = f"{amounts[solute.key]}*{text.number(solute.molar_mass * MG_PER_G)}"
    columns[ALKALINITY_COLUMN] = f"ALK*{text.number(CACO3_PER_EQUIVALENT * MG_PER_G)}"
    columns |= {f"{state.name}_mol_L": amounts[state.name] for state in problem.model.states}
    return "# The effluent\nPRINT\n    -reset false\n" + text.punch(columns)
