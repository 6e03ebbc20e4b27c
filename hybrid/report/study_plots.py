"""Plots of comparisons and of the search for a target."""

from hybrid.report.canvas import RED, Canvas
from hybrid.report.series_plots import overlay
from hybrid.report.wording import Summary, Tables, axis_label


def paint_comparison(canvas: Canvas, summary: Summary, tables: Tables) -> None:
    by = summary["by"]
    runs = {str(name): run.dropna(axis="columns") for name, run in tables["series"].groupby(by, sort=False)}
    overlay(canvas, "comparison", f"Simulated, by {by}", runs, summary["limit_P_mg_L"])


def paint_search(canvas: Canvas, summary: Summary, tables: Tables) -> None:
    solution, tried = summary["solution"], tables["search"]
    name = solution["target"]["name"]
    (axes,) = canvas.panels("search", "The values tried")
    axes.plot(tried["value"], tried[name], "o-", markersize=4)
    axes.axhline(solution["target"]["value"], color=RED, linestyle="--", linewidth=1, label="target")
    axes.plot(solution["value"], solution["achieved"], "o", color=RED, label="solution")
    axes.set(xlabel=f"{solution['key']} {solution['unit'] and '(' + solution['unit'] + ')'}", ylabel=axis_label(name))
    axes.legend()
