"""Conversion factors that Pint gave in earlier runs. Loading Pint takes longer than solving most cases."""

import json
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.metadata import version

from hybrid.cache import key, load, save

_MOST_KEPT = 500
_SOURCES = ("reading/known_scales.py", "reading/units.py", "reading/unit_words.py", "chemistry/formula.py")


def scale(unit: str, target: str, compute: Callable[[str, str], float | None]) -> float | None:
    """What `compute` gives, now or in an earlier run. What it raises is not kept."""
    kept = load(_file())
    known: dict[str, float | None] = json.loads(kept) if kept else {}
    pair = repr((unit, target))
    if pair not in known:
        known[pair] = compute(unit, target)
        newest = dict(list(known.items())[-_MOST_KEPT:])
        with suppress(OSError):  # the next run asks Pint again
            save(_file(), json.dumps(newest).encode())
    return known[pair]


@cache
def _file() -> str:
    """Its name changes with anything that a factor depends on."""
    return f"units_{key(version('pint'), _SOURCES)}.bin"
