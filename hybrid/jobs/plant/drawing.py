"""A plant's flowsheet as a picture. Tank n stands at x = n, and the water flows along y = 0."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from hybrid.jobs.plant.summary import Drawing
from hybrid.results.canvas import BLUE, GREY, ORANGE, RED, Canvas
from hybrid.results.wording import figures, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HALF_WIDTH, _HALF_HEIGHT = 0.4, 0.5
_LANE = 0.38  # between the pipes under the tanks
_BED = {"facecolor": "#e4d5bd", "edgecolor": GREY}
_AERATED, _STIRRED = "#d6ecf8", "#eeeeee"


def _wrapped(name: str, width: int) -> str:
    return textwrap.fill(printable(name), max(width, 5), max_lines=3, placeholder="…")


def paint(canvas: Canvas, plant: Drawing) -> None:
    loops = [*plant["recycles"], *([plant["bed"]] if plant["bed"] else [])]
    count, lanes, after = len(plant["tanks"]), len(loops) + 1, 1 if plant["bed"] == [] else 0
    top, bottom = _HALF_HEIGHT + 0.8, -_HALF_HEIGHT - _LANE * lanes - 0.25
    title = "Flowsheet, with flows in m3/d. Blue tanks are aerated"
    (axes,) = canvas.panels("flowsheet", title, height=0.75 * (top - bottom), left=0.2, right=0.2)
    axes.set(xlim=(-0.3, count + after + 2.2), ylim=(bottom, top))
    axes.set_axis_off()
    size = min(9.0, 80 / (count + 2))

    def label(x: float, y: float, text: str, colour: str = "black", align: str = "center") -> None:
        axes.text(x, y, text, ha="center", va=align, fontsize=size, color=colour)

    for x, tank in enumerate(plant["tanks"], start=1):
        corners = [x - _HALF_WIDTH, x + _HALF_WIDTH, x + _HALF_WIDTH, x - _HALF_WIDTH]
        heights = [-_HALF_HEIGHT, -_HALF_HEIGHT, _HALF_HEIGHT, _HALF_HEIGHT]
        axes.fill(corners, heights, facecolor=_AERATED if tank["aerated"] else _STIRRED, edgecolor=GREY)
        label(x, 0, f"{_wrapped(tank['name'], 10)}\n{figures(tank['volume_m3'])} m3")
        _pipe(axes, [(x - 1 + _HALF_WIDTH if x > 1 else -0.2, 0), (x - _HALF_WIDTH, 0)], "black")
        if tank["adds"]:
            _pipe(axes, [(x, _HALF_HEIGHT + 0.3), (x, _HALF_HEIGHT)], RED)
            label(x, _HALF_HEIGHT + 0.33, _wrapped(", ".join(tank["adds"]), 16), RED, "bottom")
    label(0.15, 0.06, f"influent\n{figures(plant['flow_m3_d'])}", align="bottom")

    settler = count + 1
    axes.fill([settler - _HALF_WIDTH, settler + _HALF_WIDTH, settler], [0.3, 0.3, -_HALF_HEIGHT], fc=_STIRRED, ec=GREY)
    label(settler, 0.33, "settler", align="bottom")
    _pipe(axes, [(count + _HALF_WIDTH, 0), (settler - 0.25, 0)], "black")
    _pipe(axes, [(settler + 0.25, 0), (settler + after + 1.1, 0)], "black")
    label(settler + after + 0.75, 0.06, "effluent", align="bottom")
    if after:
        axes.text(settler + 0.9, 0, "\n  bed  \n", ha="center", va="center", fontsize=size, bbox=_BED, zorder=5)

    for n, (source, target, flow) in enumerate(loops, start=1):
        y, shift = -_HALF_HEIGHT - _LANE * n, 0.3 * (1 - n / lanes)
        ends = (source - shift, target + shift) if source > target else (source + shift, target - shift)
        _pipe(axes, [(ends[0], -_HALF_HEIGHT), (ends[0], y), (ends[1], y), (ends[1], -_HALF_HEIGHT)], BLUE)
        if plant["bed"] and n == len(loops):
            axes.text(
                sum(ends) / 2, y, f"bed: {figures(flow)}", ha="center", va="center", fontsize=size, bbox=_BED, zorder=5
            )
        else:
            label(sum(ends) / 2, y + 0.02, figures(flow), BLUE, "bottom")
    y = -_HALF_HEIGHT - _LANE * lanes
    _pipe(axes, [(settler, -_HALF_HEIGHT), (settler, y), (settler + 1.1, y)], ORANGE)
    label(settler + 0.6, y + 0.02, "sludge", align="bottom")
    if plant["underflow"]:
        _, target, flow = plant["underflow"]
        _pipe(axes, [(settler, y), (target - 0.1, y), (target - 0.1, -_HALF_HEIGHT)], ORANGE)
        label((settler + target) / 2, y + 0.02, figures(flow), align="bottom")


def _pipe(axes: Axes, points: Sequence[tuple[float, float]], colour: str) -> None:
    axes.plot(*zip(*points[:-1], strict=True), color=colour, linewidth=1.2)
    style = {"arrowstyle": "-|>", "color": colour, "shrinkA": 0, "shrinkB": 0, "linewidth": 1.2}
    axes.annotate("", points[-1], points[-2], arrowprops=style)
