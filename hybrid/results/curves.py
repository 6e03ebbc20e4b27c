"""Quantities against time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from hybrid.constants import DAY
from hybrid.results.canvas import LOWEST_P, Canvas, limit_line, log_scale, plain_ticks
from hybrid.results.wording import axis_label, time_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LINES = ("-", "--", "-.", ":")
_MOST_PANELS = 6
_ROUNDING = 1e-9  # mg/L


def overlay(canvas: Canvas, name: str, title: str, runs: Mapping[str, pd.DataFrame], limit: float | None) -> list[Axes]:
    """pH, and the dissolved quantities that change."""
    first = next(iter(runs.values()))
    dissolved = [
        str(n)
        for n in first
        if "_mg_" in str(n) and str(n).endswith("_L") and not str(n).startswith(("Na_", "Cl_", "influent"))
    ]
    shared = [n for n in dissolved if all(n in run for run in runs.values())]
    changing = [
        n for n in shared if any(np.ptp(run[n]) > 1e-3 * run[n].abs().max() + _ROUNDING for run in runs.values())
    ]
    quantities = ["pH", *changing][:_MOST_PANELS]
    columns = min(len(quantities), 2)
    panels = canvas.panels(name, title, -(-len(quantities) // columns), columns, height=2.2)
    for axes, quantity in zip(panels, quantities, strict=False):
        scale = time_axis(axes, list(runs.values()))
        for n, (label, run) in enumerate(runs.items()):
            axes.plot(run["time_d"] * scale, run[quantity], LINES[n % 4], label=label)
        axes.set_ylabel(axis_label(quantity))
        if quantity == "P_mg_L":
            if limit:
                limit_line(axes, limit)
            if axes.dataLim.ymax > 5 * axes.dataLim.ymin:
                log_scale(axes, LOWEST_P)
        elif quantity == "pH" and axes.dataLim.height < 0.1:
            axes.set_ylim(axes.dataLim.ymin - 0.05, axes.dataLim.ymax + 0.05)
    for unused in panels[len(quantities) :]:
        unused.remove()
    if len(runs) > 1:
        panels[0].legend(ncols=1 + len(runs) // 5)
    return panels[: len(quantities)]


def time_axis(axes: Axes, runs: Sequence[pd.DataFrame]) -> float:
    """Logarithmic if the rows are spaced so. Returns the axis units in a day."""
    times = np.concatenate([run["time_d"] for run in runs])
    if np.median(times) < times.max() / 100:
        axes.set_xlabel("Time (s)")
        axes.set_xscale("log", nonpositive="mask")
        plain_ticks(axes.xaxis)
        return DAY
    unit, per_day = time_unit(times.max())
    axes.set_xlabel(f"Time ({unit})")
    return per_day


def in_a_fitting_unit(days: pd.Series) -> tuple[pd.Series, str]:
    """The times, and the label of their axis."""
    unit, per_day = time_unit(days.max())
    return days * per_day, f"Time ({unit})"
