"""A problem as an input file for plain PHREEQC, with its database and its rate laws in BASIC."""

from collections.abc import Iterator, Sequence

import numpy as np

from hybrid.chemistry.solutes import ALKALINITY_COLUMN, MG_CACO3_PER_EQUIVALENT
from hybrid.constants import DAY
from hybrid.engines.phreeqc import basic, basic_calls, batch_input
from hybrid.engines.phreeqc.column_input import Column, Shifts
from hybrid.engines.phreeqc.engine import check_reactor
from hybrid.engines.phreeqc.exported_database import database_input
from hybrid.engines.problem import Problem
from hybrid.errors import InputError
from hybrid.phreeqc import text
from hybrid.version import __version__

_UNTIL_EQUILIBRIUM = np.logspace(0, 11, 23)  # s
_SHARES_OF_A_STEP = np.linspace(0, 1, 11)[1:] ** 2


def stand_alone_input(problem: Problem, warnings: Sequence[str]) -> str:
    try:
        check_reactor(problem)
    except InputError as error:
        raise InputError(f"cannot be exported: {error}.") from None
    if problem.model.equilibrium:
        raise InputError(f"'{problem.model.name}' is an equilibrium model; only models with rates can be exported.")
    if problem.splitting:
        raise InputError(
            "cannot be exported with solver.splitting, which PHREEQC would not follow. Leave that key out."
        )
    problem.valences.check_beforehand()
    program = basic.statements(
        problem.model, problem.parameters, lambda quantity: str(basic_calls.query(problem, quantity))
    )
    body = _batch(problem, program) if problem.reactor.is_batch else _filter(problem, program)
    return "\n".join([_heading(problem, warnings), database_input(problem), *body])


def _batch(problem: Problem, program: list[str]) -> Iterator[str]:
    yield from (batch_input.setup(problem, program), _output(problem))
    clock = 0.0
    for number, stage in enumerate(problem.stages, start=1):
        times = clock + (_UNTIL_EQUILIBRIUM if stage.duration == np.inf else _SHARES_OF_A_STEP * stage.duration)
        yield f"# Step {number}\n{_unprinted(batch_input.begin(problem, stage))}{batch_input.react(clock, times)}"
        clock = times[-1]


def _filter(problem: Problem, program: list[str]) -> Iterator[str]:
    column = Column(problem)
    yield from (column.setup(program), _output(problem))
    clock, interval = 0.0, problem.times[1]
    for stage, shifts in zip(problem.stages, column.shifts(), strict=True):
        if not shifts.count:
            continue
        yield f"# {stage.duration / DAY:.6g} d at {stage.flow * DAY:.6g} L/d\n{_unprinted(column.influent(stage))}"
        # The last shift is always printed: a table that stopped short of the end would mislead.
        every = max(1, min(round(interval / shifts.seconds), shifts.count))
        whole, rest = divmod(shifts.count, every)
        for count, frequency in ((whole * every, every), (rest, rest)):
            if count:
                options = (f"-initial_time {text.number(clock)}", f"-punch_cells {column.bed.slices}")
                yield column.transport(stage, Shifts(count, shifts.seconds), *options, f"-punch_frequency {frequency}")
                clock += count * shifts.seconds


def _unprinted(blocks: str) -> str:
    return f"PRINT; -selected_output false\n{blocks}PRINT; -selected_output true\n" if blocks else ""


def _heading(problem: Problem, warnings: Sequence[str]) -> str:
    lines = [
        problem.title or "Untitled case",
        f"The {problem.model.name} model, exported by hybrid {__version__}. One kg of water stands for one litre.",
        *problem.model.references,
        *(f"Warning: {warning}" for warning in warnings),
    ]
    return "".join(text.comment(line) + "\n" for line in lines)


def _output(problem: Problem) -> str:
    amounts = basic_calls.amount_columns(problem)
    columns = {"time_d": f"TOTAL_TIME/{DAY:g}", "cell": "CELL_NO", "pH": text.ph(problem.database)}
    for solute in problem.solutes:
        columns[solute.column] = f"{amounts[solute.key]}*{text.number(solute.mg_per_mole)}"
    columns[ALKALINITY_COLUMN] = f"ALK*{text.number(MG_CACO3_PER_EQUIVALENT)}"
    columns |= {f"{state.name}_mol_L": amounts[state.name] for state in problem.model.states}
    return "# The results\nPRINT\n    -reset false\n" + text.punch(columns)
