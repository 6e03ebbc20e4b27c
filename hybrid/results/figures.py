"""Draws the figures of a result."""

import io
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from cycler import cycler
from matplotlib import rc_context
from matplotlib.figure import Figure

from hybrid.progress import notice
from hybrid.results import second_core
from hybrid.results.canvas import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, Canvas
from hybrid.results.outcome import Outcome

_STYLE: Any = {
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY, "black"]),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "font.size": 10,
    "text.parse_math": False,  # users' text stays text
}
_MISSING_GLYPH = r"Glyph (\d+) .*missing from"
_UNSUPPORTED_SCRIPT = "Matplotlib currently does not support"  # it follows the other, for some scripts
_MOST_LETTERS = 10


class _Picture(NamedTuple):
    png: bytes
    missing: list[str]  # the letters that the font lacks


def draw(outcome: Outcome[Any], new_figure: Callable[..., Figure] = Figure) -> Canvas:
    canvas = Canvas(new_figure)
    if outcome.view.paint:
        with rc_context(_STYLE):
            outcome.view.paint(canvas, outcome.summary, outcome.tables)
    return canvas


def as_pngs(figures: Mapping[str, Figure]) -> dict[str, bytes]:
    """Every second one is rendered beside the others. Letters that the font lacks get one warning, on standard error."""
    names = list(figures)

    def render(share: list[str]) -> dict[str, _Picture]:
        return {name: _rendered(figures[name]) for name in share}

    if len(names) < 2:
        pictures = render(names)
    else:
        with second_core.started(lambda: render(names[1::2])) as others:
            pictures = render(names[::2]) | others()
    missing = list(dict.fromkeys(letter for name in names for letter in pictures[name].missing))
    if missing:
        shown = " ".join(letter if letter.isprintable() else ascii(letter) for letter in missing[:_MOST_LETTERS])
        notice(
            f"Warning: The plots show a box for each letter that their font lacks, such as {shown}. No number is affected."
        )
    return {name: pictures[name].png for name in names}


def _rendered(figure: Figure) -> _Picture:
    buffer, missing = io.BytesIO(), []
    with rc_context(_STYLE), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _MISSING_GLYPH)
        warnings.filterwarnings("ignore", _UNSUPPORTED_SCRIPT)
        figure.savefig(buffer, format="png", dpi=110)
    for warning in caught:
        if glyph := re.match(_MISSING_GLYPH, str(warning.message)):
            missing.append(chr(int(glyph[1])))
        else:
            warnings.warn_explicit(warning.message, warning.category, warning.filename, warning.lineno)
    return _Picture(buffer.getvalue(), missing)
