"""Draws the figures of a result."""

import io
from collections.abc import Callable
from typing import Any

from cycler import cycler
from matplotlib import rc_context
from matplotlib.figure import Figure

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


def draw(outcome: Outcome[Any], new_figure: Callable[..., Figure] = Figure) -> Canvas:
    canvas = Canvas(new_figure)
    if outcome.view.paint:
        with rc_context(_STYLE):
            outcome.view.paint(canvas, outcome.summary, outcome.tables)
    return canvas


def as_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with rc_context(_STYLE):
        figure.savefig(buffer, format="png", dpi=110)
    return buffer.getvalue()
