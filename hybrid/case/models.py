"""The model that a case names, which may be several."""

from collections.abc import Sequence

from hybrid.case.source import Source
from hybrid.errors import InputError, suggest
from hybrid.kinetics.compose import JOINER, compose
from hybrid.kinetics.model import Model, Need
from hybrid.models import MODELS


def members(written: object, own: Sequence[Model] = ()) -> list[Model]:
    """From a name, names joined by +, or a list of them. Of a user's own models of one name, the last counts."""
    known = MODELS | {model.name: model for model in own}
    for model in own:
        if MODELS.get(model.name, model) is not model:
            raise InputError(f"'{model.name}' is the name of a published model. Give yours another.")
    if written in (None, []):
        raise InputError(f"is missing. {suggest('', known)}")
    found = []
    for entry in map(str, written if isinstance(written, list) else [written]):
        names = [entry] if entry in known else [part.strip() for part in entry.split(JOINER)]
        for name in names:
            if name not in known:
                hint = suggest(name, known)
                raise InputError(f"unknown model {name!r}. {hint} For one of your own, name its file with --rates.")
            found.append(known[name])
    return found


def named(
    source: Source, reactor: str, offers: Sequence[Need], default: Model | None = None, also: Model | None = None
) -> Model:
    """`reactor` is what to call it, and `offers` is what it can give a model. `also` joins them unless one has its needs."""
    with source.blaming("model"):
        found = members(source.data.get("model", default and default.name), source.models)
        if also and not any(need in model.needs for model in found for need in also.needs):
            found.append(also)
        for model in found:
            for need in model.needs:
                if need not in offers:
                    raise InputError(f"'{model.name}' cannot run in {reactor}, since it needs {need.value}.")
        return compose(found)


def as_written(model: Model) -> str | list[str]:
    """The value of a case's `model`."""
    return [part.name for part in model.parts] or model.name
