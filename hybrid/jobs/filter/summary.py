"""The summary of a filter, and its few lines."""

from typing import NotRequired, TypedDict

from hybrid.case.operations import TITRANTS
from hybrid.chemistry.formula import molar_mass
from hybrid.constants import MG_PER_G
from hybrid.jobs.beds import summary as beds
from hybrid.jobs.simulation.summary import USUAL_PH_LIMITS, PhRange, checks
from hybrid.results.outcome import Tables
from hybrid.results.wording import figures


class Neutralising(TypedDict, total=False):
    limit_pH: float
    CO2_mg_L: float
    CO2_kg_d: float
    CO2_for_pH: float  # from which that dose starts
    CO2_is_checked: bool  # whether a measured column bears out that pH


class FilterSummary(beds.BedSummary, Neutralising):
    effluent_pH: NotRequired[PhRange | None]  # while water flows, after the first pore volume
    most_titrant_mg_L: NotRequired[dict[str, float]]


def lines(summary: FilterSummary, tables: Tables) -> dict[str, str]:
    final = summary["final"]
    end = f"{figures(final['time_d'])} d"
    count = summary.get("beds", 1)
    return {
        **beds.lines(summary),
        "Effluent pH": f"{_ph_range(summary, tables)}{final['pH']:.1f} at {end}",
        "Effluent P": f"{figures(final['P_mg_L'])} mg/L at {end}",
        "Bed": f"{figures(summary['bed_volume_m3'])} m3" + (f", in {count} beds" if count > 1 else ""),
        **_titrants(summary, tables),
        **_neutralising(summary),
        **checks(summary),
    }


def _ph_range(summary: FilterSummary, tables: Tables) -> str:
    found = summary.get("effluent_pH")
    if "effluent_pH" not in summary:  # a result of an earlier release has only its rows
        settled = tables["series"].query("pore_volumes >= 1")["pH"]
        found = PhRange(least=settled.min(), most=settled.max()) if len(settled) else None
    if not found:
        return ""
    if "tanks" in tables:
        return f"from {found['least']:.1f} to {found['most']:.1f}; "
    if "effluent_pH" in summary and "limit_pH" not in summary and found["most"] > USUAL_PH_LIMITS[1]:
        return f"up to {found['most']:.1f}, over the usual limit of {USUAL_PH_LIMITS[1]:g}; "
    return f"up to {found['most']:.1f}; "


def _titrants(summary: FilterSummary, tables: Tables) -> dict[str, str]:
    tanks = tables.get("tanks")
    if tanks is None or "HCl_added_mol_L" not in tanks:
        return {}
    most = summary.get("most_titrant_mg_L") or {
        name: tanks[f"{name}_added_mol_L"].max() * molar_mass(name) * MG_PER_G for name in sorted(TITRANTS)
    }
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
