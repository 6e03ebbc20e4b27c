"""The summary of a filter, and its few lines."""

from typing import TypedDict

from hybrid.jobs.beds import summary as beds
from hybrid.jobs.simulation.summary import checks
from hybrid.results.outcome import Tables
from hybrid.results.wording import figures


class Neutralising(TypedDict, total=False):
    limit_pH: float
    CO2_mg_L: float
    CO2_kg_d: float
    CO2_for_pH: float  # from which that dose starts
    CO2_is_checked: bool  # whether a measured column bears out that pH


class FilterSummary(beds.BedSummary, Neutralising):
    pass


def lines(summary: FilterSummary, tables: Tables) -> dict[str, str]:
    series, final = tables["series"], summary["final"]
    end = f"{figures(final['time_d'])} d"
    settled = series[series["pore_volumes"] >= 1]
    highest = f"up to {settled['pH'].max():.1f}; " if len(settled) else ""
    count = summary.get("beds", 1)
    return {
        **beds.lines(summary),
        "Effluent pH": f"{highest}{final['pH']:.1f} at {end}",
        "Effluent P": f"{figures(final['P_mg_L'])} mg/L at {end}",
        "Bed": f"{figures(summary['bed_volume_m3'])} m3" + (f", in {count} beds" if count > 1 else ""),
        **_neutralising(summary),
        **checks(summary),
    }


def _neutralising(summary: FilterSummary) -> dict[str, str]:
    if "CO2_mg_L" not in summary:
        return {}
    amount = f"{figures(summary['CO2_mg_L'])} mg/L, {figures(summary['CO2_kg_d'])} kg/d"
    if "CO2_for_pH" not in summary:
        text = f"up to {amount}, to bring the effluent to pH {summary['limit_pH']:g}"
        return {"CO2": f"{text}. That is about a third of what is needed: run the case again"}
    text = f"up to {amount}, to bring the bed's water from pH {summary['CO2_for_pH']:.1f} to {summary['limit_pH']:g}"
    return {"CO2": text if summary["CO2_is_checked"] else f"{text}. Not a design dose until you have measured that pH"}
