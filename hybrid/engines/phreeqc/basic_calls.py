"""Writes the BASIC call, such as SI("Calcite"), that gives each quantity which a rate law reads."""

from typing import NamedTuple

from hybrid.chemistry.solutes import ALKALINITY
from hybrid.engines.problem import Problem
from hybrid.kinetics.conditions import Input
from hybrid.phreeqc import text

SIGNED_OFFSET = 10.0  # mol that a signed state starts from, since a PHREEQC reactant cannot be negative


class Query(NamedTuple):
    function: str
    argument: str | int | None
    offset: float = 0.0  # added to the function's value

    def __str__(self) -> str:
        if self.argument is None:
            return self.function
        call = (
            f'{self.function}("{self.argument}")'
            if isinstance(self.argument, str)
            else f"{self.function}({self.argument})"
        )
        return f"({call} + {text.number(self.offset)})" if self.offset else call


def query(problem: Problem, quantity: Input) -> Query:
    (kind, name), database = quantity, problem.database
    if kind == "log_activity":
        return Query("LA", database.spelling(name), database.log_gammas.get(name, 0.0))
    if kind == "log_concentration":
        return Query("LM", database.spelling(name))
    if kind == "saturation_index":
        return Query("SI", database.phase(name).name)
    if kind == "local":
        index = problem.model.local_index(name)
        return Query("CALC_VALUE", name) if problem.reactor.is_batch else Query("PARM", index + 1)
    if quantity == Input("total", ALKALINITY):
        return Query("ALK", None)
    index = problem.amount_index(name)
    if kind == "total":
        return Query("TOT", database.element(database.solutes[name]))
    if any(phase.name == name for phase in problem.phases):
        return Query("EQUI", name)
    return Query("KIN", name, -SIGNED_OFFSET if problem.floors[index] < 0 else 0.0)


def amount_columns(problem: Problem) -> dict[str, str]:
    """BASIC for each amount, in the moles that a cell's nominal litre holds."""
    database, solutes = problem.database, {}
    in_states = problem.solutes_in_amounts[len(problem.solutes) :]
    for solute, held in zip(problem.solutes, in_states.T, strict=True):
        if held.any() or database.has(solute):
            solutes[solute.key] = f'TOTMOLE("{database.element(solute)}")'
        else:  # every result has a column of P, even with a database such as pitzer.dat that has none
            solutes[solute.key] = "0"
    return solutes | {state.name: str(query(problem, Input("solid", state.name))) for state in problem.model.states}
