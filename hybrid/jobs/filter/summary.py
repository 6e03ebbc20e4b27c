"""The summary of a filter, and its few lines."""

from typing import TypedDict

from hybrid.chemistry.formula import molar_mass
from hybrid.constants import MG_PER_G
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
    if "tanks" in tables and len(settled):
        highest = f"from {settled['pH'].min():.1f} to {settled['pH'].max():.1f}; "
    count = summary.get("beds", 1)
    return {
        **beds.lines(summary),
        "Effluent pH": f"{highest}{final['pH']:.1f} at {end}",
        "Effluent P": f"{figures(final['P_mg_L'])} mg/L at {end}",
        "Bed": f"{figures(summary['bed_volume_m3'])} m3" + (f", in {count} beds" if count > 1 else ""),
        **_titrants(tables),
        **_neutralising(summary),
        **checks(summary),
    }


def _titrants(tables: Tables) -> dict[str, str]:
    tanks = tables.get("tanks")
    if tanks is None or "HCl_added_mol_L" not in tanks:
        return {}
    most = {name: tanks[f"{name}_added_mol_L"].max() * molar_mass(name) * MG_PER_G for name in ("HCl", "NaOH")}
    return {
        "Holding the pH": " and ".join(f"up to {figures(round(dose, 2))} mg/L of {name}" for name, dose in most.items())
    }


def _neutralising(summary: FilterSummary) -> dict[str, str]:
    if "CO2_mg_L" not in summary:
        return {}
    amount = f"{figures(summary['CO2_mg_L'])} mg/L, {figures(summary['CO2_kg_d'])} kg/d"
    if "CO2_for_pH" not in summary:  # a result of an earlier release
        return {"CO2": f"up to {amount}, to bring the effluent to pH {summary['limit_pH']:g}"}
    text = f"up to {amount}, to bring the bed's water from pH {summary['CO2_for_pH']:.1f} to {summary['limit_pH']:g}"
    if summary["CO2_is_checked"]:
        return {"CO2": f"{text}. That pH is of the medium that meets a measured fresh bed"}
    return {"CO2": f"{text}. Not a design dose until you have measured that pH"}
