"""Slags as named sets of parameters."""

from collections.abc import Mapping
from typing import Any

from hybrid.case import parameters
from hybrid.case.source import Key, Source
from hybrid.errors import InputError, suggest
from hybrid.models import slag


def values(
    name: str, key: Key, defined: Mapping[str, Mapping[str, Any]], given: Mapping[str, float], source: Source
) -> tuple[dict[str, float], list[str]]:
    """The parameters that differ from the model's defaults, and warnings. `given` are those of `[parameters]`."""
    own = {
        other: parameters.read(table, slag.MODEL.parameters, source, ("media", other))
        for other, table in defined.items()
    }
    media = slag.MEDIA | own
    if name not in media:
        raise source.error(key, f"unknown medium '{name}'. {suggest(name, media)}")
    changes = {**media[name], **given}
    every = slag.MODEL.defaults | changes
    if every["P1"] > every["P2"]:
        place = ("parameters",) if given.keys() & {"P1", "P2"} else ("media", name)
        raise source.error(place, "P1, the saturation pH of exhausted slag, exceeds P2, that of fresh slag.")

    warnings = [
        f"The medium '{other}' is defined but not used: the case names '{name}'." for other in own if name not in own
    ]
    if name in own and (missing := [p.name for p in slag.MEDIUM_PARAMETERS if p.name not in changes]):
        warnings.append(f"The medium '{name}' takes {', '.join(missing)} from '{slag.DEFAULT_MEDIUM}'.")
    return changes, warnings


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
