"""`hfo-plus` on the raw wastewater of Szabó et al. (2008), whose conditions are known only as ranges."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from hybrid.validation.check import FITTED, MEASURED, Check, KnownMiss, Tolerance, final_of, measured, rms

# Our assumptions, from the middle of what the paper gives.
BASICITY = 0.6
_POLYALUMINIUM = f"Al2(OH){6 * BASICITY:g}Cl{6 - 6 * BASICITY:g}"
_WATER = {"temperature": "20 degC", "pH": 8.0, "alkalinity": "350 mg/L", "Ca": "60 mg/L", "P": "4.1 mg/L"}
_ONE_SAMPLE = {"pH": 7.1, "P": "1.9 mg/L"}
_DOSE_CLASSES = (0.75, 1.25, 1.75, 2.5, 3.5, 5, 8)  # mol/mol. Above them the cloud nears its limit of 0.1 mg P/L
_FORMULAS = {
    "Al sulfate": "Al2(SO4)3",
    "Fe(III) sulfate": "Fe2(SO4)3",
    "polyaluminium chloride": _POLYALUMINIUM,
    "prepolymerised Al": _POLYALUMINIUM,
}
_CLOUD_COD = 620.0  # mg/L. It is not printed, so it was fitted too

Parameters = Mapping[str, Any]


def jar(formula: str, dose: str, cod: float, parameters: Parameters, water: Mapping[str, Any] | None = None) -> float:
    """The P that is left after rapid mixing, slow mixing and settling."""
    steps = [{"add": {formula: dose}, "G": "425 1/s", "duration": "1 min"}, {"G": "6 1/s", "duration": "30 min"}]
    sewage = {**_WATER, **(water or {}), "COD": f"{cod} mg/L"}
    case = {"kind": "batch", "model": "hfo-plus", "water": sewage, "step": steps, "parameters": parameters}
    return final_of(case)["P_mg_L"]


def by_cod() -> pd.DataFrame:
    """From 1.1 mol/mol up. Each dose is taken as the geometric middle of its class."""
    table = measured("szabo-2008-wastewater-by-cod").query("metal_per_P_low > 1")
    dose = np.sqrt(table["metal_per_P_low"] * table["metal_per_P_high"])
    return table.assign(dose=dose, sample=table["COD_mg_L"].replace(523, 524))


def errors_by_cod(table: pd.DataFrame, parameters: Parameters) -> np.ndarray:
    jars = list(zip(table["dose"], table["COD_mg_L"], strict=True))
    left = {(dose, cod): jar("FeCl3", f"{dose} mol/mol P", cod, parameters) for dose, cod in set(jars)}
    return np.log10([left[each] for each in jars] / table["P_mg_L"].to_numpy())


def errors_in_the_cloud(polymerised: bool, cod: float, parameters: Parameters) -> np.ndarray:
    """Of the median in each class of dose. The two plain salts are pooled, and simulated as iron, which most are."""
    table = measured("szabo-2008-wastewater-cloud").set_axis(["coagulant", "dose", "P"], axis="columns")
    table = table[table["coagulant"].str.startswith("poly") == polymerised]
    medians = table.groupby(pd.cut(table["dose"], _DOSE_CLASSES), observed=True)[["dose", "P"]].median()
    formula = _POLYALUMINIUM if polymerised else "Fe2(SO4)3"
    return np.log10(
        [jar(formula, f"{dose} mol/mol P", cod, parameters) for dose in medians["dose"]] / medians["P"].to_numpy()
    )


def errors_in_one_sample(cod: float, parameters: Parameters) -> np.ndarray:
    table, left = measured("szabo-2008-one-wastewater"), []
    for name, millimolar in zip(table["coagulant"], table["dose_mmol_L"], strict=True):
        formula = _FORMULAS.get(name, name)
        left.append(jar(formula, f"{millimolar} mmol {formula[:2]}/L", cod, parameters, _ONE_SAMPLE))
    return np.log10(left / table["P_mg_L"].to_numpy())


def checks() -> Iterator[Check]:
    source, aim = "Szabó et al. (2008), raw wastewater", Tolerance(0.22)
    yield Check(source, "RMS log10 error of hfo-plus, by COD", 0, rms(errors_by_cod(by_cod(), {})), aim, FITTED)
    for polymerised, name in ((False, "plain salts"), (True, "polyaluminium")):
        worst = np.abs(errors_in_the_cloud(polymerised, _CLOUD_COD, {})).max()
        yield Check(
            source, f"largest factor from a median of the cloud, {name}", 1, 10**worst, Tolerance(factor=1.5), FITTED
        )
    miss = KnownMiss(
        "Its COD is not printed, so we took that of the cloud. It behaves as the paper's strongest, 4,000 mg/L.",
        bound=0.69,
    )
    ours = rms(errors_in_one_sample(_CLOUD_COD, {}))
    yield Check(source, "RMS log10 error on one hard sample", 0, ours, aim, MEASURED, miss)
