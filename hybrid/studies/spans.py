"""The range over which a fit or a sweep varies a key."""

import math
import re
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from hybrid.errors import InputError
from hybrid.studies.subjects.subject import Subject, Variable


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
    def parse(cls, subject: Subject, text: str, for_fit: bool) -> "Span":
        """`KEY`, `KEY=LOW:HIGH`, `KEY=LOW:HIGH:log` or `KEY=A,B,C`, in the unit that the key is written in."""
        key, _, given = (part.strip() for part in text.partition("="))
        variable = subject.variable(key)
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
        return cls._by_default(subject, variable)

    @classmethod
    def _by_default(cls, subject: Subject, variable: Variable) -> "Span":
        wide = sorted((variable.value / 1000, variable.value * 1000)) if variable.value else (0.0, 1e6)
        low, high = subject.bounds(variable) or wide
        logarithmic = variable.value > 0 and low >= 0 and high > 100 * low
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
