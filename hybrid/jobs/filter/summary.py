"""The summary of a filter, and its few lines."""

from typing import NotRequired, TypedDict

from hybrid.jobs.simulation.summary import SimulationSummary, checks
from hybrid.results.outcome import Tables
from hybrid.results.wording import figures


class Neutralising(TypedDict, total=False):
    limit_pH: float
    CO2_mg_L: float
    CO2_kg_d: float


class FilterFindings(Neutralising):
    longevity_d: NotRequired[float | None]
    pore_volumes: float
    retention_mg_P_g: float
    slag_mass_kg: float
    bed_volume_m3: float
    retention_time_h: float | None


class FilterSummary(SimulationSummary, FilterFindings):
    pass


def lines(summary: FilterSummary, tables: Tables) -> dict[str, str]:
    series = tables["series"]
    final, longevity, limit = summary["final"], summary["longevity_d"], summary["limit_P_mg_L"]
    end = f"{figures(final['time_d'])} d"
    if limit is None:
        life = "not judged: the case has no [limit]"
    elif longevity is not None:
        life = f"{figures(longevity)} d, until the effluent passes {limit:g} mg P/L"
    elif final["pore_volumes"] < 1:
        life = "not judged: less than one pore volume passed"
    else:
        life = f"over {end}: the effluent stays under {limit:g} mg P/L for the whole run"
    by = f"by {end}" if longevity is None else "by then"
    settled = series[series["pore_volumes"] >= 1]
    highest = f"up to {settled['pH'].max():.1f}; " if len(settled) else ""
    hours = f", at {figures(summary['retention_time_h'])} h each" if summary["retention_time_h"] else ""
    slag = f"{figures(summary['slag_mass_kg'])} kg of slag"
    return {
        "Longevity": life,
        "Pore volumes": f"{figures(summary['pore_volumes'])} {by}{hours}",
        "Retention": f"{figures(summary['retention_mg_P_g'])} mg P/g {by}, in {slag}",
        "Effluent pH": f"{highest}{final['pH']:.1f} at {end}",
        "Effluent P": f"{figures(final['P_mg_L'])} mg/L at {end}",
        "Bed": f"{figures(summary['bed_volume_m3'])} m3",
        **_neutralising(summary),
        **checks(summary),
    }


def _neutralising(summary: FilterSummary) -> dict[str, str]:
    if "CO2_mg_L" not in summary:
        return {}
    amount = f"{figures(summary['CO2_mg_L'])} mg/L, {figures(summary['CO2_kg_d'])} kg/d"
    return {"CO2": f"up to {amount}, to bring the effluent to pH {summary['limit_pH']:g}"}
