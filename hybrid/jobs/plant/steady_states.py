"""Warns if a plant has a second steady state, in which a population washes out instead of living, or the reverse."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from hybrid.engines.problem import Problem
from hybrid.errors import SolverError
from hybrid.jobs.plant.accounts import WASHED_OUT, Accounts
from hybrid.jobs.plant.effluent import Effluent
from hybrid.jobs.simulation.side_run import frames_of
from hybrid.reactors.network import Stage
from hybrid.results.wording import figures

_TRACE = 1e-3  # of the usual seeds. With more in the sewage, a population cannot wash out
_RICH = 3.0  # times the usual seeds, for a start from a thriving population
_THRIVING = 5.0  # mg COD/L
_LATE = 0.9  # share of the wait after which a steady population no longer changes
_STEADY = 0.01


def another(accounts: Accounts) -> list[str]:
    """A warning if the plant's steady state, at its end or else at its start, depends on the sludge that it began with."""
    problem, operation, biology = accounts.problem, accounts.operation, accounts.problem.model.biology
    if not biology or not (operation.ends_steady or operation.starts_steady):
        return []
    if operation.ends_steady:
        stage, found = problem.stages[-1], accounts.final
    else:
        before_judged = problem.every_stage[: len(problem.every_stage) - len(problem.stages) + operation.first_judged]
        stage, found = before_judged[-1], accounts.at(operation.judged_from)
    for name, population in biology.populations.items():
        if name == biology.nitrifiers:  # nothing helps them more when they are many than when they are few
            continue
        is_lost = found[name] < WASHED_OUT
        if is_lost and not operation.feedback:  # only a dose that rises in their absence was seen to keep them out
            continue
        for start in _other_starts(problem, stage, name, found[name]):
            try:
                late, last = _come_to_rest(accounts.effluent, stage, start)
            except SolverError as error:
                return [f"Whether the plant has a second steady state could not be checked. {error}"]
            has_other_fate = last[name] > _THRIVING if is_lost else last[name] < WASHED_OUT
            if has_other_fate and abs(last[name] - late[name]) < _STEADY * last[name]:
                return [_warning(population, is_lost, last, operation.ends_steady)]
    return []


def _other_starts(problem: Problem, stage: Stage, name: str, milligrams: float) -> Iterator[dict[str, float]]:
    """What differs from the usual seeds, in mol/L, in starts that favour the other fate of this population."""
    biology, in_the_sewage = problem.model.biology, stage.water.carried[name]
    assert biology
    if milligrams < WASHED_OUT:
        if stage is not problem.every_stage[0]:
            yield {}
        yield {state: _RICH * biology.seeds[state] for state in (name, biology.polyphosphate)}
    elif milligrams > _THRIVING and in_the_sewage < _TRACE * biology.seeds[name]:
        yield {name: in_the_sewage}


def _come_to_rest(effluent: Effluent, stage: Stage, start: Mapping[str, float]) -> tuple[pd.Series, pd.Series]:
    """The plant late in `stage` and at its end, if its tanks start with these mol/L of some states."""
    water = effluent.problem.initial_water
    problem = replace(
        effluent.problem,
        initial_water=replace(water, carried={**water.carried, **start}),
        stages=[stage],
        times=stage.duration * np.array([_LATE, 1.0]),
        lead_in=None,
    )
    frames = frames_of(problem).of_cells(effluent.cells)
    shown, others = replace(effluent, problem=problem).read(frames, problem.stage_at(frames.times))
    table = pd.DataFrame(shown | others)
    return table.iloc[0], table.iloc[1]


def _warning(population: str, is_lost: bool, other: pd.Series, is_at_the_end: bool) -> str:
    here, there = ("wash out", "live") if is_lost else ("live", "wash out")
    text = (
        f"The plant has two steady states, and its history decides which it is in. In the one that this run "
        f"{'ends in' if is_at_the_end else 'starts from'}, the {population} {here}. In the other they {there}, and the "
        f"effluent has {figures(other['TP_mg_L'])} mg/L of total P"
    )
    if "feedback_kg_d" in other:
        text += f" with {figures(round(other['feedback_kg_d'], 3))} kg/d dosed by feedback"
    return f"{text}. Design for the worse of the two."
