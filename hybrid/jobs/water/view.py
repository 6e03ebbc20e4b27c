"""The summary of a table of analyses, its few lines and its plot."""

import pandas as pd

from hybrid.jobs.water.speciation import POTENTIAL
from hybrid.results.canvas import GREY, Canvas
from hybrid.results.outcome import Summary, Tables, View


class WaterSummary(Summary):
    database: str
    analyses: int
    bad_rows: list[int]


def lines(summary: WaterSummary, tables: Tables) -> dict[str, str]:
    return {
        "Analyses": f"{summary['analyses']:,} speciated with {summary['database']}, {len(summary['bad_rows']):,} bad rows"
    }


def paint(canvas: Canvas, summary: WaterSummary, tables: Tables) -> None:
    water = tables["water"]
    shown = {"SI_Calcite": "Saturation index of calcite", "apparent_apatite_log_Ksp": "Apparent log Ksp of apatite"}
    shown = {name: label for name, label in shown.items() if name in water and water[name].notna().any()}
    if not shown:
        return
    panels = canvas.panels("saturation", "The analyses", columns=len(shown), height=3)
    for axes, (name, label) in zip(panels, shown.items(), strict=True):
        axes.plot(water["pH"], water[name], "o", markersize=4 if len(water) < 500 else 1)
        if name == "SI_Calcite":
            axes.axhline(0, color=GREY, linewidth=1)
        axes.set(xlabel="pH", ylabel=label)


def listings(summary: WaterSummary, tables: Tables) -> list[pd.DataFrame]:
    brief = tables["water"].filter(regex="^(line|sample|pH|charge_.*|SI_Calcite|apparent_.*|calcite_.*)$")
    return [brief.rename(columns={POTENTIAL: "CCPP_mg_CaCO3_L"})]


VIEW = View(lines, paint, listings)
