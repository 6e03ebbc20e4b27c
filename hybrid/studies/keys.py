"""A numeric key of a case, which a study varies in the unit that the case gives it."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from hybrid.case import doses
from hybrid.case.source import Source, key_parts
from hybrid.errors import InputError, suggest
from hybrid.jobs import runner
from hybrid.kinetics.model import Parameter
from hybrid.reading import units

_TRIAL_DOSE = 2**-10  # within the limit in any unit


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

    def converter(self, source: Source) -> Callable[[float, str], float]:
        """From a number and its unit to the unit of this key."""
        *_, above, name = "", *key_parts(self.key)
        if above != "add":
            return lambda number, unit: number if unit == self.unit else units.convert(number, unit, self.unit)
        problem = runner.build(source).problem

        def moles(unit: str) -> float:
            return doses.dose(name, _TRIAL_DOSE, unit, problem.database).per_litre(
                problem.initial_water.totals.get("P", 0)
            )

        if not (own := moles(self.unit)):
            raise InputError(f"{source.name}: {self.key} is given per mole of P, but the water holds none.")
        return lambda number, unit: number * moles(unit) / own

    def label(self, value: float) -> str:
        return f"{self.key} = {value:.4g} {self.unit}".strip()


def find_parameter(source: Source, name: str) -> Parameter:
    """With the value that the case gives it, through its medium or by default."""
    problem = runner.build(source).problem
    known = {parameter.name: parameter for parameter in problem.model.parameters}
    if name not in known:
        raise InputError(f"The model '{problem.model.name}' has no parameter '{name}'. {suggest(name, known)}")
    return replace(known[name], value=problem.parameters[name])


@dataclass(frozen=True)
class Span:
    """A variable with the range that a fit or a sweep may give it."""

    ORIGIN: ClassVar[float] = 100.0  # scaled values stay near it, so that a relative step is as good as a fixed one

    variable: Variable
    low: float
    high: float
    logarithmic: bool
    listed: tuple[float, ...] = ()

    @classmethod
    def parse(cls, source: Source, text: str, for_fit: bool) -> "Span":
        """`KEY`, `KEY=LOW:HIGH`, `KEY=LOW:HIGH:log` or `KEY=A,B,C`, in the case's unit. A parameter's name will do as KEY."""
        key, _, given = (part.strip() for part in text.partition("="))
        variable = Variable.find(source, key if "." in key else f"parameters.{key}")
        try:
            numbers = [float(word) for word in re.split("[:,]", given.removesuffix(":log"))] if given else []
        except ValueError:
            raise InputError(f"'{text}': give plain numbers, in {variable.unit or 'no unit'} as in the case.") from None
        if given and ":" not in given and not for_fit and all(map(math.isfinite, numbers)):
            return cls(variable, min(numbers), max(numbers), False, tuple(numbers))
        if given or not for_fit:
            logarithmic = given.endswith(":log")
            if len(numbers) != 2 or not (0 if logarithmic else -math.inf) < numbers[0] < numbers[1] < math.inf:
                raise InputError(
                    f"'{text}' needs a range, as in KEY=LOW:HIGH, or KEY=LOW:HIGH:log with both above zero."
                )
            return cls(variable, numbers[0], numbers[1], logarithmic)
        return cls._by_default(source, variable)

    @classmethod
    def _by_default(cls, source: Source, variable: Variable) -> "Span":
        low, high = sorted((variable.value / 1000, variable.value * 1000)) if variable.value else (0.0, 1e6)
        if variable.key.startswith("parameters."):
            parameter = find_parameter(source, variable.key.removeprefix("parameters."))
            low, high = (
                units.convert(x, parameter.unit, variable.unit) if parameter.unit else x for x in parameter.bounds
            )
        elif variable.key == "filter.mobile_porosity":
            low, high = 0.01, source.get("filter.porosity")
        logarithmic = variable.value > 0 <= low and high > 100 * low
        return cls(variable, max(low, 1e-6 * variable.value) if logarithmic else low, high, logarithmic)

    def at(self, shares: np.ndarray) -> np.ndarray:
        return (
            self.low * (self.high / self.low) ** shares
            if self.logarithmic
            else self.low + (self.high - self.low) * shares
        )

    def scaled(self, value: float) -> float:
        return self.ORIGIN + (
            math.log(value / self._size) if self.logarithmic else (value - self.variable.value) / self._size
        )

    def unscaled(self, scaled: float) -> float:
        steps = float(scaled) - self.ORIGIN
        return self._size * math.exp(steps) if self.logarithmic else self.variable.value + steps * self._size

    @property
    def _size(self) -> float:
        size = abs(self.variable.value) or min(self.high - self.low, 1.0)
        return size if self.logarithmic else min(size, (self.high - self.low) / 2)
