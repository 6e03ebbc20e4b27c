"""Fits what `hfo-plus` knows of organic matter and polyaluminium to the raw wastewater of Szabó et al. (2008).

The parameters of the tap-water calibration stay as they are.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from hybrid.validation import wastewater
from hybrid.validation.check import rms

# For each structure: its parameters from the numbers that are fitted, and where those start. The threshold
# puts corners in the error, so it gets several starts.
STRUCTURES: dict[str, tuple[Callable[..., dict[str, Any]], list[list[float]]]] = {
    "In proportion to the COD": (lambda k: {"K_COD": f"{k} L/g", "COD_threshold": "0 mg/L"}, [[10]]),
    "As shipped": (
        lambda k, least: {"K_COD": f"{k} L/g", "COD_threshold": f"{least} mg/L"},
        [[20, 200], [20, 300], [20, 400]],
    ),
}


def best(errors: Callable[..., np.ndarray], *starts: list[float]) -> list[float]:
    options = {"bounds": (0, np.inf), "diff_step": 2e-3, "ftol": 1e-5}
    fits = [least_squares(lambda x: errors(*x), start, x_scale=start, **options) for start in starts]
    return list(min(fits, key=lambda fitted: fitted.cost).x)


def fit(structure: str, table: pd.DataFrame) -> dict[str, Any]:
    parameters, starts = STRUCTURES[structure]
    return parameters(*best(lambda *x: wastewater.errors_by_cod(table, parameters(*x)), *starts))


def left_out(structure: str) -> np.ndarray:
    table = wastewater.by_cod()
    samples = (rows for _, rows in table.groupby("sample"))
    return np.concatenate([wastewater.errors_by_cod(rows, fit(structure, table.drop(rows.index))) for rows in samples])


if __name__ == "__main__":
    jars = wastewater.by_cod()
    print(f"No demand: RMS {rms(wastewater.errors_by_cod(jars, {'K_COD': '0 L/g'})):.3f}")
    for name in STRUCTURES:
        values, unseen = fit(name, jars), left_out(name)
        errors = wastewater.errors_by_cod(jars, values)
        print(
            f"{name}: {values}\n  RMS {rms(errors):.3f} fitted; left out {rms(unseen):.3f}, bias {unseen.mean():+.3f}"
        )
    (cod,) = best(lambda cod: wastewater.errors_in_the_cloud(False, cod, values), [500])
    (penalty,) = best(lambda x: wastewater.errors_in_the_cloud(True, cod, values | {"polymer_penalty": x}), [3])
    print(f"The cloud behaves as {cod:.0f} mg COD/L, and polymer_penalty is {penalty:.2f}")
