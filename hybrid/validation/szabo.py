"""The jar tests of Szabó et al. (2008) as cases, and a model's error on them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hybrid.case.source import Source
from hybrid.chemistry.formula import molar_mass
from hybrid.constants import DAY, MINUTE
from hybrid.errors import InputError
from hybrid.files import shipped
from hybrid.jobs import runner
from hybrid.studies.subjects.case import CaseSubject
from hybrid.studies.subjects.subject import Experiment
from hybrid.validation.check import measured

DETECTION_LIMIT = 0.01  # mg P/L


def measurements() -> pd.DataFrame:
    return measured("szabo-2008-jar-tests")


def case_for(test: Any) -> Source:
    """The shipped case of its figure, under the conditions of one row of `measurements`."""
    source = Source.read(shipped("cases") / f"szabo-{test.figure}.toml")
    changes: dict[str, Any] = {}
    if test.figure == 17:
        changes |= {"step.1.duration": f"{test.floc_age_min} min", "step.3.duration": f"{test.time_min - 1} min"}
        changes["step.1.add.FeCl3"] = f"{100 * test.metal_per_P * test.P0_mg_L / molar_mass('P')} mmol/L"
        return source.with_overrides(changes)
    changes |= {"water.P": f"{test.P0_mg_L} mg/L", "step.1.add": {test.coagulant: f"{test.metal_per_P} mol/mol P"}}
    changes |= {"step.1.G": f"{test.G_per_s} 1/s", "step.1.duration": f"{min(test.time_min, 1)} min"}
    if test.figure == 8:
        changes |= {"step.1.hold_pH": test.pH_final, "step.2.hold_pH": test.pH_final}
    changes |= {"step.2.duration": f"{test.time_min - 1} min"} if test.time_min > 1 else {"step.2": None}
    return source.with_overrides(changes)


def experiments(query: str, overrides: Mapping[str, Any] | None = None) -> list[Experiment]:
    """The rows that `query` picks, ready for a fit. Samples of one jar share a run."""
    table, found = measurements().query(query), []
    for _, jar in table.groupby(list(table.columns.drop(["time_min", "P_mg_L"])), dropna=False, sort=False):
        points = {
            "line": jar.index + 2,
            "time_d": (jar["floc_age_min"].fillna(0) + jar["time_min"]) * MINUTE / DAY,
            "quantity": "P_mg_L",
            "measured": jar["P_mg_L"].clip(lower=DETECTION_LIMIT),
            "below_detection": jar["P_mg_L"] < DETECTION_LIMIT,
        }
        source = case_for(jar.sort_values("time_min").iloc[-1]).with_overrides(overrides)
        found.append(
            Experiment("Szabó et al. (2008)", CaseSubject(source), pd.DataFrame(points).reset_index(drop=True))
        )
    return found


def simulate(model: str, overrides: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """The measurements, with the model's P and its log10 error. Both are missing where the model lacks the metal."""
    table, simulated = measurements(), []
    for test in table.itertuples():
        source = case_for(test).with_overrides({"model": model, **(overrides or {})})
        try:
            simulated.append(runner.run(source, audited=False).summary["final"]["P_mg_L"])
        except InputError:
            if not str(test.coagulant).startswith("Al"):
                raise
            simulated.append(np.nan)
    error = np.log10(np.maximum(simulated, DETECTION_LIMIT) / np.maximum(table["P_mg_L"], DETECTION_LIMIT))
    return table.assign(simulated_P_mg_L=simulated, log_error=error)
