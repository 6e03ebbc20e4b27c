"""A case's overrides of a model's parameters."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hybrid.case import fitted_metals
from hybrid.case.source import Key, Source
from hybrid.errors import InputError, suggest
from hybrid.kinetics.model import Model, Parameter
from hybrid.reading import units


def read(given: Mapping[str, Any], model: Model, source: Source, key: Key) -> dict[str, float]:
    by_name = {parameter.name: parameter for parameter in model.parameters}
    for name in _records(given):
        with source.blaming(*key, name):
            fitted_metals.recorded(given[name], model)
    values = {}
    for path, value in _entries(given):
        with source.blaming(*key, *path):
            name = resolve(".".join(path), model)
            if name in values:
                raise InputError(f"'{name}' is given twice.")
            values[name] = _value(by_name[name], value)
    return values


def resolve(written: str, model: Model) -> str:
    """A parameter has its bare name, unless two members share that. MODEL.NAME always serves."""
    if written in model.defaults:
        return written
    qualified = {
        f"{member.name}.{name}": model.key_of(member, name) for member in model.members for name in member.defaults
    }
    if written in qualified:
        return qualified[written]
    sharing = [name for name in qualified if name.endswith(f".{written}")]
    if sharing:
        raise InputError(f"several models have a parameter '{written}'. Write {' or '.join(sharing)}.")
    raise InputError(f"unknown parameter. {suggest(written, model.defaults)}")


def of_members(given: Mapping[str, Any], model: Model, members: Sequence[Model]) -> dict[str, Any]:
    """Those of `given` that belong to these members of the model, as MODEL.NAME, with any record of their fit."""
    values = {resolve(".".join(path), model): value for path, value in _entries(given)}
    records = _records(given) if any(map(fitted_metals.shared, members)) else {}
    return records | {
        f"{member.name}.{name}": values[model.key_of(member, name)]
        for member in members
        for name in member.defaults
        if model.key_of(member, name) in values
    }


def dotted_key(name: str, model: Model, source: Source) -> str:
    """Under which the case gives this parameter, or would."""
    given = source.data.get("parameters")
    paths = [path for path, _ in _entries(given if isinstance(given, dict) else {})]
    path = next((path for path in paths if resolve(".".join(path), model) == name), tuple(name.split(".", 1)))
    return ".".join(f'"{part}"' if "." in part else part for part in ("parameters", *path))


def _records(given: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that are no parameters, but say which metal some of them were fitted to."""
    return {name: value for name, value in given.items() if name in fitted_metals.RECORD_KEYS.values()}


def _entries(given: Mapping[str, Any]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """TOML reads MODEL.NAME without quotes as a table within a table."""
    for name, value in given.items():
        if name in fitted_metals.RECORD_KEYS.values():
            continue
        if isinstance(value, dict):
            yield from (((name, inner), item) for inner, item in value.items())
        else:
            yield (name,), value


def as_written(parameter: Parameter, value: float) -> str:
    """In TOML."""
    return f'"{as_value(parameter, value)}"' if parameter.unit else str(value).lower()


def as_value(parameter: Parameter, value: float) -> str | float:
    """As a case holds it."""
    return f"{value:.15g} {parameter.unit}" if parameter.unit else value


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
