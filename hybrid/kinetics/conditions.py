"""What a rate law sees: `s`, the conditions in one cell, and `p`, the parameters."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Literal, NamedTuple

from hybrid.errors import suggest
from hybrid.kinetics.functions import Value


class Input(NamedTuple):
    """One quantity that an engine must supply."""

    kind: Literal["log_activity", "log_concentration", "saturation_index", "total", "solid", "local"]
    name: str


class Parameters:
    """Parameter values as attributes."""

    def __init__(self, values: Mapping[str, Value]) -> None:
        self.__dict__.update(values)

    def __getattr__(self, name: str) -> Value:
        raise AttributeError(f"The model has no parameter '{name}'. {suggest(name, self.__dict__)}")


class Conditions:
    def __init__(
        self, read: Callable[[Input], Value], name_term: Callable[["Law", Value], Value] | None = None
    ) -> None:
        self._read = read
        self._name_term = name_term
        self._terms: dict[Law, Value] = {}

    @property
    def pH(self) -> Value:
        return -self.log_activity("H+")

    def log_activity(self, species: str) -> Value:
        return self._read(Input("log_activity", species))

    def activity(self, species: str) -> Value:
        return 10 ** self.log_activity(species)

    def concentration(self, species: str) -> Value:
        """Of one species, in mol/L."""
        return 10 ** self._read(Input("log_concentration", species))

    def saturation_index(self, phase: str) -> Value:
        """Of a phase in the database."""
        return self._read(Input("saturation_index", phase))

    def total(self, solute: str) -> Value:
        """Dissolved total in mol/L, by its key in a case's `[water]`. That of `alkalinity` is in eq/L."""
        return self._read(Input("total", solute))

    def solid(self, state: str) -> Value:
        """One of the model's states, in mol per litre of water."""
        return self._read(Input("solid", state))

    def local(self, name: str) -> Value:
        """One of the model's `Local` properties of this cell."""
        return self._read(Input("local", name))

    def _term(self, law: "Law", parameters: Parameters) -> Value:
        if law not in self._terms:
            value = law(self, parameters)
            self._terms[law] = self._name_term(law, value) if self._name_term else value
        return self._terms[law]


Law = Callable[[Conditions, Parameters], Value]


def term(law: Law) -> Law:
    """Marks a part of a rate law: it is evaluated once per cell and keeps its name and docstring in generated code."""

    @wraps(law)
    def remembered(s: Conditions, p: Parameters) -> Value:
        return s._term(law, p)

    return remembered
