"""The summary of a plant, its few lines and its plots."""

from typing import TypedDict

from hybrid.jobs.simulation.summary import SimulationSummary, against_limit, checks
from hybrid.results.canvas import Canvas, limit_line
from hybrid.results.curves import time_axis
from hybrid.results.outcome import Tables, View
from hybrid.results.wording import axis_label, duration, figures

_NO_SOLIDS = 1e-6  # mg/L: less is a rounding error


class PlantFindings(TypedDict):
    steady_state: bool
    share_of_rows_over_limit: float | None
    chemical_use_kg: dict[str, float]
    tanks: list[str]


class PlantSummary(SimulationSummary, PlantFindings):
    pass


def lines(summary: PlantSummary, tables: Tables) -> dict[str, str]:
    final, limit = summary["final"], summary["limit_P_mg_L"]
    when = "at steady state" if summary["steady_state"] else f"at {duration(final['time_d'])}"
    judged = against_limit(summary)
    if limit and not summary["steady_state"]:
        judged += f"; over it {summary['share_of_rows_over_limit']:.0%} of the time, start-up included"
    left, chemicals = figures(final["alkalinity_mg_CaCO3_L"]), " and ".join(summary["chemical_use_kg"])
    sludge = final["sludge_kg_d"] if final["solids_mg_L"] > _NO_SOLIDS else 0.0
    return {
        "Effluent P": f"{figures(final['P_mg_L'])} mg/L dissolved {when}{judged}",
        "Effluent pH": f"{final['pH']:.2f}",
        "Alkalinity used": f"{figures(round(final['alkalinity_used_mg_CaCO3_L'], 3) + 0)} mg CaCO3/L, leaving {left}",
        "Chemical use": f"{figures(final['chemical_kg_d'])} kg/d of {chemicals}" if chemicals else "none",
        "Sludge made": f"{figures(sludge)} kg/d of dry solids",
        **checks(summary),
    }


def paint(canvas: Canvas, summary: PlantSummary, tables: Tables) -> None:
    series = tables["series"].iloc[1:]  # at time zero the tanks hold untreated water
    panels = canvas.panels("effluent", "Simulated effluent and sludge", 3, 2, height=2)
    names = ("P_mg_L", "pH", "alkalinity_used_mg_CaCO3_L", "chemical_kg_d", "solids_mg_L", "sludge_kg_d")
    for axes, name in zip(panels, names, strict=True):
        axes.plot(series["time_d"] * time_axis(axes, [series]), series[name].round(9))
        axes.set_ylabel(axis_label(name))
        if name == "P_mg_L" and summary["limit_P_mg_L"]:
            limit_line(axes, summary["limit_P_mg_L"], "limit")
            axes.legend()
        if name != "pH" and axes.dataLim.ymin >= 0:
            axes.set_ylim(0, 1.1 * axes.dataLim.ymax or 1)


VIEW = View(lines, paint)
