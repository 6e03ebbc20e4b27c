"""Draws the figures of a result."""

import io
from collections.abc import Callable, Mapping
from typing import Any

from cycler import cycler
from matplotlib import rc_context
from matplotlib.figure import Figure

from hybrid.results import beside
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


def as_pngs(figures: Mapping[str, Figure]) -> dict[str, bytes]:
    """Every second one is rendered beside the others."""
    names = list(figures)

    def render(share: list[str]) -> dict[str, bytes]:
        return {name: as_png(figures[name]) for name in share}

    if len(names) < 2:
        return render(names)
    with beside.started(lambda: render(names[1::2])) as others:
        pictures = render(names[::2]) | others()
    return {name: pictures[name] for name in names}
