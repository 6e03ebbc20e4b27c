"""What an engine is given, and what it gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from hybrid.chemistry.database import Database
from hybrid.chemistry.solutes import ALWAYS_PRESENT, PROTON, SOLUTES, Solute, break_down
from hybrid.chemistry.water import Water
from hybrid.errors import InputError, suggest
from hybrid.kinetics.conditions import Input, Parameters
from hybrid.kinetics.model import Model
from hybrid.reactors.network import Reactor, Stage

DEFAULT_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Problem:
    """The *amounts* in a cell are its solutes and then the model's states, all in mol per litre of water."""

    model: Model
    parameters: Mapping[str, float]
    database: Database
    reactor: Reactor
    initial_water: Water
    stages: Sequence[Stage]
    times: np.ndarray  # s, at which results are wanted; from 0 to the end of the last stage
    tolerance: float = DEFAULT_TOLERANCE
    title: str = ""

    @cached_property
    def p(self) -> Parameters:
        return Parameters(self.parameters)

    @cached_property
    def solutes(self) -> tuple[Solute, ...]:
        waters = (self.initial_water, *(stage.water for stage in self.stages))
        present = {key for water in waters for key, moles in water.totals.items() if moles > 0}
        present |= {*ALWAYS_PRESENT, *self.model.solutes(self.p)}
        return tuple(solute for key, solute in SOLUTES.items() if key in present)

    @cached_property
    def amount_names(self) -> list[str]:
        return [solute.key for solute in self.solutes] + [state.name for state in self.model.states]

    @cached_property
    def stage_ends(self) -> np.ndarray:
        return np.cumsum([stage.duration for stage in self.stages])

    @cached_property
    def local_values(self) -> np.ndarray:
        """[cell, local property]"""
        return np.array([[local.value(cell, self.p) for local in self.model.locals] for cell in self.reactor.cells])

    @cached_property
    def state_stoichiometry(self) -> np.ndarray:
        """[process, state]"""
        rows = self.model.stoichiometry(self.p)
        matrix = [[row.get(state.name, 0.0) for state in self.model.states] for row in rows]
        return np.array(matrix, dtype=float).reshape(len(rows), len(self.model.states))

    @cached_property
    def dissolved_stoichiometry(self) -> np.ndarray:
        """[process, H+ and the solutes], from the aqueous species that each process names."""
        keys = [PROTON, *(solute.key for solute in self.solutes)]
        rows = [
            break_down({name: count for name, count in row.items() if name not in self.model.compositions(self.p)})
            for row in self.model.stoichiometry(self.p)
        ]
        return np.array([[row.get(key, 0.0) for key in keys] for row in rows]).reshape(len(rows), len(keys))

    @cached_property
    def solutes_in_amounts(self) -> np.ndarray:
        """[amount, solute]: what each amount holds, from the states' formulas."""
        held = [break_down(composition) for composition in self.model.compositions(self.p).values()]
        in_states = [[parts.get(solute.key, 0.0) for solute in self.solutes] for parts in held]
        return np.vstack([np.eye(len(self.solutes)), *in_states])

    def value_of(self, quantity: Input, amounts: np.ndarray) -> np.ndarray:
        """Any input of a rate law but an activity, from amounts[..., cell, amount]."""
        if quantity.kind == "local":
            return self.local_values[:, self.model.local_index(quantity.name)]
        return amounts[..., self.amount_index(quantity.name)]

    def amount_index(self, name: str) -> int:
        if name not in self.amount_names:
            raise InputError(f"the model reads '{name}', which is not in this case. {suggest(name, self.amount_names)}")
        return self.amount_names.index(name)

    def amounts_of(self, water: Water) -> np.ndarray:
        return np.array([water.totals.get(s.key, 0.0) for s in self.solutes] + [0.0] * len(self.model.states))


@dataclass(frozen=True)
class Frames:
    """Every cell at some of the wanted times."""

    times: np.ndarray
    amounts: np.ndarray  # [time, cell, amount]
    pH: np.ndarray  # [time, cell]
    alkalinity: np.ndarray  # [time, cell], eq/L


class Recorder(Protocol):
    """Keeps what a case needs of a run, so that memory does not grow with cells times steps."""

    @property
    def gauges(self) -> np.ndarray:
        """[gauge, cell, amount]: weighted sums to be read after every step of the solver."""

    def add_frames(self, frames: Frames) -> None: ...

    def add_readings(self, times: np.ndarray, readings: np.ndarray) -> None: ...


@dataclass(frozen=True)
class Ledger:
    """Moles of each amount."""

    at_start: np.ndarray
    at_end: np.ndarray
    entered: np.ndarray
    left: np.ndarray


@dataclass(frozen=True)
class EngineReport:
    ledger: Ledger
    statistics: dict[str, Any]
    audit: dict[str, Any] | None = None
    warnings: list[str] = field(default_factory=list)


class Solver(Protocol):
    """An engine at work on one problem."""

    def __init__(self, problem: Problem, recorder: Recorder) -> None: ...

    @staticmethod
    def check(problem: Problem) -> None:
        """Raises InputError, with the reason, if this engine cannot run the problem."""

    def advance(self, stage: Stage, start: float, times: np.ndarray, tell: Callable[[float], None]) -> None:
        """Runs one stage from the time `start`, records frames at `times`, and now and then tells the time reached."""

    def conclude(self) -> EngineReport: ...

    def close(self) -> None: ...
