"""What a cached kernel needs from a trace. Kept on disk for our own models, since SymPy takes half a second to load."""

import json
from contextlib import suppress
from functools import lru_cache
from importlib.metadata import version
from typing import NamedTuple

from hybrid.cache import key, load, save
from hybrid.engines.compiled.sketch import sketch
from hybrid.kinetics.conditions import Input
from hybrid.kinetics.model import Model
from hybrid.models import MODELS

_GENERATORS = (
    "chemistry/activity.py", "kinetics/conditions.py", "kinetics/functions.py", "kinetics/symbolic.py", "engines/trace.py",
    "engines/compiled/kernel.py", "engines/compiled/outline.py", "engines/compiled/sketch.py", "engines/*/*_source.py",
)  # fmt: skip


class Outline(NamedTuple):
    inputs: list[Input]
    parameters: list[str]  # those that the rates use
    fingerprint: str  # changes whenever the rate laws or the code generators do


@lru_cache(maxsize=32)
def outline(model: Model) -> Outline:
    file = _file(model)
    if file is None:
        return _traced(model)
    if kept := load(file):
        inputs, parameters, fingerprint = json.loads(kept)
        return Outline([Input(*quantity) for quantity in inputs], parameters, fingerprint)
    traced = _traced(model)
    with suppress(OSError):  # the next run traces again
        save(file, json.dumps(traced).encode())
    return traced


def _file(model: Model) -> str | None:
    """None for a user's laws, which might treat SymPy's symbols in a way of their own."""
    if any(member.name not in MODELS for member in model.members):
        return None
    try:
        steps = sketch(model)
    except Exception:  # the trace either copes, or says what is wrong
        return None
    return f"outline_{key((steps, version('sympy')), _GENERATORS)}.bin"


def _traced(model: Model) -> Outline:
    from hybrid.engines.compiled import rates_source
    from hybrid.engines.trace import trace

    traced = trace(model)
    fingerprint = key((list(traced.parameters.values()), rates_source.values(traced, repr)), _GENERATORS)
    return Outline(list(traced.inputs), list(traced.parameters), fingerprint)
