"""Writes the PHREEQC input for a batch. The batch is cell 1, and what is added to it has the number 2."""

from collections.abc import Iterable

from hybrid.chemistry.water import Water
from hybrid.engines.phreeqc import reactants
from hybrid.engines.problem import Problem
from hybrid.phreeqc import text
from hybrid.reactors.network import Stage

# A batch runs to the end of its reactions, where traces matter, and is cheap.
_PRECISION = 1e-3


def setup(problem: Problem, program: Iterable[str]) -> str:
    return (
        "KNOBS; -convergence_tolerance 1e-12; -iterations 300\n"
        + text.water_solution(1, problem.initial_water, problem.database)
        + f"END\n\n{reactants.rates_block(problem, program)}\n"
        + _kinetics(problem, "1-2", problem.initial_water)
        + reactants.phases_block(problem, 1, problem.initial_amounts)
        + reactants.phases_block(problem, 2, 0 * problem.initial_amounts)
        + "USE solution none\nEND\n"
    )


def begin(problem: Problem, stage: Stage) -> str:
    """Mixes, doses, and sets the stage's conditions."""
    blocks, database = "", problem.database
    if stage.replaced:
        shares = f"1 {text.number(1 - stage.replaced)}; 2 {text.number(stage.replaced)}"
        kinds = ["SOLUTION", "KINETICS", "EQUILIBRIUM_PHASES"] if problem.phases else ["SOLUTION", "KINETICS"]
        blocks += text.water_solution(2, stage.water, database) + "END\n"
        if any(other.water.carried != problem.initial_water.carried for other in problem.stages):
            blocks += _kinetics(problem, 2, stage.water) + "USE solution none\nEND\n"
        blocks += "".join(f"{kind}_MIX 1; {shares}\n" for kind in kinds) + "END\n"
    if any(stage.dose.values()):
        formulas = text.neutral_formula({name: moles for name, moles in stage.dose.items() if moles}, database)
        blocks += f"USE solution 1\nREACTION 2\n    {formulas}\n    1 mol\nSAVE solution 1\nEND\n"
    values = zip(problem.model.locals, problem.locals_in(stage)[0], strict=True)
    lines = [
        f"    {local.name}; -start; 10 SAVE {text.number(value)}; -end  {text.comment(local.meaning)}\n"
        for local, value in values
    ]
    return blocks + (f"CALCULATE_VALUES\n{''.join(lines)}END\n" if lines else "")


def react(start: float, times: Iterable[float]) -> str:
    """Gives one row of output for each of `times`."""
    lines = ""
    for time in times:
        lines += f"RUN_CELLS; -cells 1; -start_time {text.number(start)}; -time_step {text.number(time - start)}; END\n"
        start = time
    return lines


def _kinetics(problem: Problem, numbers: object, water: Water) -> str:
    block = reactants.kinetics_block(problem, numbers, water, precision=_PRECISION)
    return block + "    -cvode true; -cvode_steps 2000  # the rates are stiff\n"
