"""A numeric key of a case, which a study varies in the unit that the case gives it."""

from dataclasses import dataclass, replace
from typing import Any

from hybrid.case import runner, units
from hybrid.case.source import Source
from hybrid.errors import InputError, suggest
from hybrid.kinetics.model import Parameter


@dataclass(frozen=True)
class Variable:
    key: str
    value: float
    unit: str

    @classmethod
    def find(cls, source: Source, key: str) -> "Variable":
        """A model parameter that the case leaves out starts from its default."""
        written = source.get(key)
        if written is None and key.startswith("parameters."):
            parameter = find_parameter(source, key.removeprefix("parameters."))
            written = f"{parameter.value!r} {parameter.unit}" if parameter.unit else parameter.value
        if written is None:
            raise InputError(
                f'{source.name} has no {key}. Give it a starting value, in the case or with --set "{key}=...".'
            )
        if isinstance(written, int | float) and not isinstance(written, bool):
            return cls(key, float(written), "")
        try:
            return cls(key, *units.split(written, "1 m"))
        except InputError:
            raise InputError(f"{source.name}: {key} is not a number, so it cannot be varied.") from None

    def written(self, value: float) -> Any:
        if self.unit:
            return f"{float(value)!r} {self.unit}"
        return int(value) if value == int(value) else float(value)

    def label(self, value: float) -> str:
        return f"{self.key} = {value:.4g} {self.unit}".strip()


def find_parameter(source: Source, name: str) -> Parameter:
    """With the value that the case gives it, through its medium or by default."""
    problem = runner.build(source).problem
    known = {parameter.name: parameter for parameter in problem.model.parameters}
    if name not in known:
        raise InputError(f"The model '{problem.model.name}' has no parameter '{name}'. {suggest(name, known)}")
    return replace(known[name], value=problem.parameters[name])
