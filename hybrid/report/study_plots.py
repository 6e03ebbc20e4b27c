"""Plots of comparisons and of the search for a target."""

import pandas as pd
from matplotlib.axes import Axes

from hybrid.report.canvas import RED, Canvas, log_scale
from hybrid.report.series_plots import LINES, LOWEST_P, overlay, time_axis
from hybrid.report.wording import Summary, Tables, axis_label, with_unit


def paint_comparison(canvas: Canvas, summary: Summary, tables: Tables) -> None:
    by = summary["by"]
    runs = {str(name): run.dropna(axis="columns") for name, run in tables["series"].groupby(by, sort=False)}
    panels = overlay(canvas, "comparison", f"Simulated, by {by}", runs, summary["limit_P_mg_L"])
    measured = tables.get("measured")
    if along := summary.get("along"):
        phosphorus, ph = canvas.panels("along", "At the end of the run", columns=2, height=3.6)
        for n, (name, rows) in enumerate(tables["along"].groupby(by, sort=False)):
            for axes, column in ((phosphorus, "P_mg_L"), (ph, "pH")):
                axes.plot(rows["value"], rows[column], LINES[n % 4], label=name)
                axes.set(xlabel=with_unit(along["key"], along["unit"]), ylabel=axis_label(column))
        if measured is not None:
            _draw_measured(phosphorus, measured["value"], measured)
        log_scale(phosphorus, 10 * LOWEST_P)
        ph.legend(*phosphorus.get_legend_handles_labels())
    elif measured is not None:
        for axes in (axes for axes in panels if axes.get_ylabel() == axis_label("P_mg_L")):
            _draw_measured(axes, measured["time_d"] * time_axis(axes, list(runs.values())), measured)
            log_scale(axes, LOWEST_P)
            axes.legend(handles=axes.collections)


def _draw_measured(axes: Axes, x: pd.Series, measured: pd.DataFrame) -> None:
    below = measured["below_detection"]
    for rows, marker, label in ((~below, "o", "measured"), (below, "v", "below detection")):
        if rows.any():
            axes.scatter(x[rows], measured["P_mg_L"][rows], 22, "black", marker=marker, label=label, zorder=3)


def paint_search(canvas: Canvas, summary: Summary, tables: Tables) -> None:
    solution, tried = summary["solution"], tables["search"]
    name = solution["target"]["name"]
    (axes,) = canvas.panels("search", "The values tried")
    axes.plot(tried["value"], tried[name], "o-", markersize=4)
    axes.axhline(solution["target"]["value"], color=RED, linestyle="--", linewidth=1, label="target")
    axes.plot(solution["value"], solution["achieved"], "o", color=RED, label="solution")
    axes.set(xlabel=with_unit(solution["key"], solution["unit"]), ylabel=axis_label(name))
    axes.legend()
