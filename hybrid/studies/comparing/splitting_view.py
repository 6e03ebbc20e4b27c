"""The lines, table and plot of a comparison of splitting steps."""

from collections.abc import Mapping

import pandas as pd

from hybrid.results.canvas import BLUE, GREY, ORANGE, Canvas, plain_ticks

BY = "splitting"  # the summary's `by`, and the column of the series that names each run
COUPLED = "coupled"
# With flow both methods cost the same, so neither line may hide the other.
_STYLES = {"sequential": (BLUE, "o-", 9), "strang": (ORANGE, "s--", 5)}


def lines(orders: Mapping[str, float | None], least_resolved: float) -> dict[str, str]:
    unknown = f"not seen: it takes two steps with errors over {100 * least_resolved:.2g} %, which solver.tolerance sets"
    return {
        "Error": "the largest difference from the coupled solution, in any amount, cell and step",
        **{f"Order of {method}": unknown if order is None else f"{order:.2f}" for method, order in orders.items()},
    }


def listing(table: pd.DataFrame) -> pd.DataFrame:
    def rounded(values: pd.Series, form: str) -> pd.Series:
        return values.map(form.format, na_action="ignore")

    shown = {
        "method": table["method"],
        "step (s)": table["step_s"],
        "error (%)": rounded(100 * table["error"], "{:.3g}"),
        "order": rounded(table["order"], "{:.2f}"),
        "at the end (%)": rounded(100 * table["error_at_end"], "{:.3g}"),
        "its order": rounded(table["order_at_end"], "{:.2f}"),
        "final pH": table["pH"],
        "final P_mg_L": table["P_mg_L"],
        "steps": table["steps"],
        "unsplit": table["unsplit_steps"],
        "equilibrations": table["equilibrations"],
        "seconds": rounded(table["seconds"], "{:.2f}"),
    }
    return pd.DataFrame(shown)


def paint(canvas: Canvas, table: pd.DataFrame, orders: Mapping[str, float | None], least_resolved: float) -> None:
    canvas.main = BY
    error, cost = canvas.panels(BY, "The error and the cost of operator splitting", columns=2, height=3.6)
    for method, (colour, line, size) in _STYLES.items():
        rows, order = table[table["method"] == method], orders[method]
        label = method if order is None else f"{method}, order {order:.2f}"
        percent = 100 * rows["error"].where(rows["error"] > 0)
        error.plot(rows["step_s"], percent, line, color=colour, markersize=size, label=label)
        cost.plot(rows["step_s"], rows["equilibrations"], line, color=colour, markersize=size, label=method)
    error.axhline(100 * least_resolved, color=GREY, linestyle=":", label="solver's own error")
    cost.axhline(table["equilibrations"].iloc[0], color=GREY, linestyle="-.", label=COUPLED)
    steps = table["step_s"].dropna().unique()
    for axes, label in ((error, "Largest difference from coupled (%)"), (cost, "Equilibrations by IPhreeqc")):
        axes.set(xscale="log", yscale="log", xlabel="Step (s)", ylabel=label)
        axes.set_xticks(steps)
        low, high = axes.get_ylim()
        if high / low < 100:
            axes.locator_params("y", subs=(1, 2, 5))
        plain_ticks(axes.xaxis)
        plain_ticks(axes.yaxis)
        axes.set_ylim(low, high * (high / low) ** 0.25)  # room for the legend
        axes.legend(loc="upper left")
