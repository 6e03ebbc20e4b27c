"""The model that a case names."""

from importlib import import_module

from hybrid.case.source import Source
from hybrid.errors import suggest
from hybrid.kinetics.model import Model

# Where each is declared, as module and name.
MODELS = {
    "slag": "slag.MODEL",
    "acid-base": "acid_base.MODEL",
    "hfo": "hfo.SIMPLIFIED",
    "hfo-full": "hfo.FULL",
    "smith": "smith.MODEL",
    "luedecke": "luedecke.MODEL",
    "briggs": "briggs.MODEL",
    "asm2": "asm2.MODEL",
    "dzombak-morel": "dzombak_morel.MODEL",
}
DOSING_MODELS = [name for name in MODELS if name not in ("slag", "acid-base")]


def named(source: Source, default: str | None = None) -> Model:
    name = source.data.get("model", default)
    if not isinstance(name, str) or name not in MODELS:
        problem = "is missing" if name is None else f"unknown model {name!r}"
        raise source.error(("model",), f"{problem}. {suggest(str(name or ''), MODELS)}")
    module, _, attribute = MODELS[name].partition(".")
    model: Model = getattr(import_module(f"hybrid.models.{module}"), attribute)
    return model
