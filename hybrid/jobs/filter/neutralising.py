"""The CO2 that brings a filter's effluent back under a pH limit."""

import pandas as pd

from hybrid.chemistry.formula import molar_mass
from hybrid.chemistry.solutes import ALKALINITY_COLUMN, MG_CACO3_PER_EQUIVALENT
from hybrid.chemistry.water import Analysis
from hybrid.constants import MG_PER_G
from hybrid.engines.problem import Problem
from hybrid.jobs.filter.summary import Neutralising
from hybrid.phreeqc.waters import prepare


def carbon_dioxide(problem: Problem, series: pd.DataFrame, limit: float) -> Neutralising:
    """At the highest pH of the run. CO2 leaves the alkalinity as it is, provided that no calcite forms."""
    peak, needed = series.iloc[int(series["pH"].argmax())], 0.0
    if peak["pH"] > limit:
        totals = {solute.key: peak[solute.column] / solute.mg_per_mole for solute in problem.solutes}
        carbon, alkalinity = totals.pop("TIC"), peak[ALKALINITY_COLUMN] / MG_CACO3_PER_EQUIVALENT
        (water,) = prepare([Analysis(problem.initial_water.temperature, totals, limit, alkalinity)], problem.database)
        needed = (water.totals["TIC"] - carbon) * molar_mass("CO2")
    return {
        "limit_pH": limit,
        "CO2_mg_L": float(needed * MG_PER_G),
        "CO2_kg_d": float(needed * series["flow_L_d"].max() / 1000),
    }
