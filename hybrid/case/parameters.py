"""A case's overrides of a model's parameters."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from hybrid.case.source import Key, Source
from hybrid.errors import InputError, suggest
from hybrid.kinetics.model import Parameter
from hybrid.reading import units


def read(given: Mapping[str, Any], known: Sequence[Parameter], source: Source, key: Key) -> dict[str, float]:
    by_name = {parameter.name: parameter for parameter in known}
    values = {}
    for name, value in given.items():
        with source.blaming(*key, name):
            if name not in by_name:
                raise InputError(f"unknown parameter. {suggest(name, by_name)}")
            values[name] = _value(by_name[name], value)
    return values


def as_written(parameter: Parameter, value: float) -> str:
    """In TOML."""
    return f'"{value:.15g} {parameter.unit}"' if parameter.unit else str(value).lower()


def _value(parameter: Parameter, written: Any) -> float:
    if isinstance(parameter.value, bool):
        if not isinstance(written, bool):
            raise InputError(f"expected true or false, not {written!r}.")
        return written
    if parameter.unit:
        value = units.convert(*units.split(written, f"{parameter.value:.3g} {parameter.unit}"), parameter.unit)
    elif isinstance(written, int | float) and not isinstance(written, bool) and math.isfinite(written):
        value = float(written)
    else:
        raise InputError(f"expected a number without quotes or unit, not {written!r}.")
    low, high = parameter.bounds
    if not low - 1e-12 * abs(low) <= value <= high + 1e-12 * abs(high):
        raise InputError(
            f"{written} is outside the plausible range, {low:g} to {high:g} {parameter.unit}".strip() + "."
        )
    return value
