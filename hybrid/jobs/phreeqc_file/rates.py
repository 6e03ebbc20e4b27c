"""Python functions as the RATES of a user's PHREEQC input."""

import runpy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from hybrid.case import models
from hybrid.engines.phreeqc.basic_calls import Query
from hybrid.errors import InputError, suggest
from hybrid.kinetics.compose import compose
from hybrid.kinetics.conditions import Conditions, Input, Parameters
from hybrid.kinetics.model import Model

_FUNCTIONS = {"log_activity": "LA", "log_concentration": "LM", "saturation_index": "SI", "total": "TOT", "solid": "KIN"}


class Reactant(Conditions):
    """What a rate function sees. Names are those of the input file's database."""

    def __init__(self, ask: Callable[[Query], float], properties: Mapping[str, float]) -> None:
        def read(quantity: Input) -> float:
            return (
                properties[quantity.name]
                if quantity.kind == "local"
                else ask(Query(_FUNCTIONS[quantity.kind], quantity.name))
            )

        super().__init__(read)
        self._ask = ask

    @property
    def m(self) -> float:
        """Moles of this reactant that are left."""
        return self._ask(Query("M", None))

    @property
    def m0(self) -> float:
        return self._ask(Query("M0", None))

    @property
    def temperature(self) -> float:
        """In kelvin."""
        return self._ask(Query("TK", None))

    def parm(self, number: int) -> float:
        """From `-parms`, counting from 1."""
        return self._ask(Query("PARM", number))


@dataclass(frozen=True)
class Rate:
    name: str
    function: Callable[[Reactant], float]
    properties: Mapping[str, float] | None = None

    def __call__(self, s: Reactant) -> float:
        return self.function(s)

    def law(self, ask: Callable[[Query], float]) -> list[float]:
        return [float(self.function(Reactant(ask, self.properties or {})))]


def rate(name: str | Callable[[Reactant], float]) -> Any:
    """Decorates a function that gives the mol/s at which a KINETICS reactant dissolves: `@rate` or `@rate("Calcite")`."""
    return Rate(name.__name__, name) if callable(name) else partial(Rate, name)


def rates_of(model: str | Model, parameters: Mapping[str, float] | None = None, **properties: float) -> list[Rate]:
    """A model's rate laws, for reactants named after its states. Parameters are in the units that reports show."""
    declared = model if isinstance(model, Model) else compose(models.members(model))
    for name in parameters or {}:
        if name not in declared.defaults:
            raise InputError(
                f"The model '{declared.name}' has no parameter '{name}'. {suggest(name, declared.defaults)}"
            )
    if (needed := {local.name for local in declared.locals}) != properties.keys():
        raise InputError(
            f"The rates of '{declared.name}' need exactly these values: {', '.join(sorted(needed)) or 'none'}."
        )
    p = Parameters(declared.defaults | dict(parameters or {}))
    rows = list(zip(declared.processes, declared.stoichiometry(p), strict=True))

    def dissolving(state: str, s: Reactant) -> float:
        return -sum(row[state] * process.rate(s, p) for process, row in rows if state in row) * s.total("water")

    return [Rate(state.name, partial(dissolving, state.name), properties) for state in declared.states]


def load(path: Path) -> tuple[list[Rate], list[Model]]:
    """Runs a Python file that the user named, and gives the rates and models at its top level."""
    if not path.is_file():
        raise InputError(f"{path}: no such file.")
    values = [
        item
        for value in runpy.run_path(str(path.absolute())).values()
        for item in (value if isinstance(value, list) else [value])
    ]
    rates, models = ([value for value in values if isinstance(value, kind)] for kind in (Rate, Model))
    if not rates and not models:
        raise InputError(f"{path} defines neither a function decorated with @hybrid.rate nor a hybrid.Model.")
    return rates, models  # type: ignore[return-value]
