"""The USER_GRAPH charts of a PHREEQC input file, and the plot of a table of analyses."""

from contextlib import suppress
from typing import Any

from hybrid.report.canvas import GREY, Canvas, plain_ticks
from hybrid.report.wording import Summary, Tables

_MOST_LABELS = 20


def paint_charts(canvas: Canvas, summary: Summary, tables: Tables) -> None:
    for name, chart in summary["charts"].items():
        (left,) = canvas.panels(name.replace("_", "-"), chart["title"], height=4, right=0.9)
        points = tables[name]
        right: Any = left.twinx() if (points["axis"] == 2).any() else left
        lines: list[Any] = []
        for n, ((curve, axis), rows) in enumerate(points.groupby(["curve", "axis"], sort=False)):
            lines += (right if axis == 2 else left).plot(
                rows["x"], rows["y"], f"C{n % 8}.{'--' if axis == 2 else '-'}", markersize=4, label=curve
            )
        titles = [*chart["axis_titles"], "", "", ""]
        right.set_ylabel(titles[2])
        left.set(xlabel=titles[0], ylabel=titles[1])
        for key, axes, letter in (("x", left, "x"), ("y", left, "y"), ("s", right, "y")):
            words = chart["scales"].get(key, []) if key != "s" or right is not left else []
            if any(word.lower().startswith("l") for word in words):
                getattr(axes, f"set_{letter}scale")("log")
                plain_ticks(getattr(axes, f"{letter}axis"))
            for side, word in zip(("left", "right") if letter == "x" else ("bottom", "top"), words, strict=False):
                with suppress(ValueError):  # "auto"
                    getattr(axes, f"set_{letter}lim")(**{side: float(word)})
        if right is not left:
            right.grid(visible=False)
            right.spines["right"].set_visible(True)
        right.legend(handles=lines[:_MOST_LABELS], ncols=1 + len(lines) // 7)


def paint_waters(canvas: Canvas, summary: Summary, tables: Tables) -> None:
    water = tables["water"]
    shown = {"SI_Calcite": "Saturation index of calcite", "apparent_apatite_log_Ksp": "Apparent log Ksp of apatite"}
    shown = {name: label for name, label in shown.items() if name in water and water[name].notna().any()}
    for axes, (name, label) in zip(
        canvas.panels("saturation", "The analyses", columns=len(shown), height=3) if shown else [],
        shown.items(),
        strict=True,
    ):
        axes.plot(water["pH"], water[name], "o", markersize=4 if len(water) < 500 else 1)
        if name == "SI_Calcite":
            axes.axhline(0, color=GREY, linewidth=1)
        axes.set(xlabel="pH", ylabel=label)
