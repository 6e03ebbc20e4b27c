"""Filter media as named sets of a model's parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hybrid.case import parameters
from hybrid.case.source import Key, Source
from hybrid.errors import InputError, suggest
from hybrid.kinetics.model import Model


@dataclass(frozen=True)
class Packing:
    values: dict[str, float]  # of every parameter
    density: float = 0.0  # g/L of the grains
    warnings: list[str] = field(default_factory=list)
    for_early_pH: dict[str, float] = field(default_factory=dict)  # changes, if the medium is known to start too low
    is_early_pH_known: bool = False  # with those, it is the medium whose pH was measured


def packing(
    model: Model,
    name: str | None,
    key: Key,
    defined: Mapping[str, Mapping[str, Any]],
    given: Mapping[str, float],
    source: Source,
    in_a_batch: bool = False,
) -> Packing:
    """The model's defaults, under the values of the medium `name`, under those `given` in `[parameters]`."""
    owner = next((member for member in model.members if member.media), None)
    if owner is None or owner.media is None:
        return Packing(model.defaults | dict(given))
    media, usual = owner.media, next(iter(owner.media.named))
    own = {other: parameters.read(table, owner, source, ("media", other)) for other, table in defined.items()}
    known, name = {**media.named, **own}, name or usual
    if name not in known:
        raise source.error(key, f"unknown medium '{name}'. {suggest(name, known)}")

    def renamed(values: Mapping[str, float]) -> dict[str, float]:
        return {model.key_of(owner, parameter): value for parameter, value in values.items()}

    changes = renamed(known[name]) | dict(given)
    values = model.defaults | renamed(media.in_a_batch if in_a_batch else {}) | changes
    describing = {parameter: model.key_of(owner, parameter) for parameter in media.parameters}
    place = ("parameters",) if given.keys() & describing.values() else ("media", name)
    with source.blaming(*place):
        media.check(model.seen_by(owner, values))

    warnings = []
    if name not in own:
        warnings += [f"The medium '{other}' is defined but not used: the case names '{name}'." for other in own]
    missing = [parameter for parameter, here in describing.items() if here not in changes]
    if name in own and missing:
        warnings.append(f"The medium '{name}' takes {', '.join(missing)} from '{usual}'.")
    early = renamed(media.early_pH)
    starts_low = bool(early) and all(values[key] == model.defaults[key] for key in early)
    is_known = starts_low or all(values[key] == value for key, value in early.items())
    return Packing(values, values[model.key_of(owner, media.density)], warnings, early if starts_low else {}, is_known)


def from_file(source: Source) -> Source:
    """Where `media` names a file that defines one medium, the case with that medium written into it."""
    for key in ("filter.media", "slag.media"):
        if isinstance(name := source.get(key), str) and name.lower().endswith(".toml"):
            with source.blaming(*key.split(".")):
                file = Source.read(source.folder / name.replace("\\", "/"))
                defined = file.data.get("media")
                if not isinstance(defined, dict) or len(defined) != 1:
                    raise InputError(f"{file.name} must define one medium, as [media.NAME].")
            source = source.with_overrides({"media": defined, key: next(iter(defined))})
    return source
