"""The summary of a batch, its few lines and its plots."""

from typing import TypedDict

from hybrid import models
from hybrid.chemistry.solutes import FERROUS
from hybrid.jobs.simulation.summary import SimulationSummary, against, checks
from hybrid.models.ferrous import MOLAR_COLUMN
from hybrid.results.canvas import Canvas
from hybrid.results.curves import LINES, overlay, time_axis
from hybrid.results.outcome import Tables, View
from hybrid.results.wording import duration, figures, split_column


class BatchFindings(TypedDict):
    at_equilibrium: bool


class BatchSummary(SimulationSummary, BatchFindings):
    pass


def lines(summary: BatchSummary, tables: Tables) -> dict[str, str]:
    first, final = tables["series"].iloc[0], summary["final"]
    rows = {"After": "equilibrium is reached" if summary["at_equilibrium"] else duration(final["time_d"])}
    rows["pH"] = f"{final['pH']:.2f}, from {first['pH']:.2f}"
    minor = (state for model in models.among(summary["model"]) for state in model.states if state.minor)
    left_out = {"time_d", "Na_mg_L", "Cl_mg_L", *(f"{state.name}_mol_L" for state in minor)}
    if FERROUS.column in final:
        left_out.add(MOLAR_COLUMN)
    for name, value in final.items():
        label, unit = split_column(name)
        changed = abs(value - first[name]) > 1e-3 * abs(first[name]) + 1e-9
        if (name == "P_mg_L" and value) or (changed and unit and name not in left_out):
            rows[label] = f"{figures(value)} {unit}" + (f", from {figures(first[name])}" if first[name] else "")
    if "P" in rows:
        rows["P"] += against(final["P_mg_L"], summary["limit_P_mg_L"])
    return rows | checks(summary)


def paint(canvas: Canvas, summary: BatchSummary, tables: Tables) -> None:
    series = tables["series"]
    overlay(canvas, "series", "Simulated water", {"": series}, summary["limit_P_mg_L"])
    held = [name for name in series if str(name).endswith("_mol_L") and series[name].abs().max() > 1e-12]
    if held:
        (axes,) = canvas.panels("solids", "Solids, gases and titrants", height=3, right=2.2)
        scale = time_axis(axes, [series])
        for n, name in enumerate(held):
            axes.plot(
                series["time_d"] * scale, series[name] * 1000, LINES[n // 8 % 4], label=split_column(str(name))[0]
            )
        axes.set_ylabel("mmol/L")
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=min(10, 150 / len(held)))


VIEW = View(lines, paint)
