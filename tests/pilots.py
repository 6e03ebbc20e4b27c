"""A pilot filter's readings, SIMULATED with seeded noise, for tests and benchmarks of the forecast."""

import numpy as np
import pandas as pd

import hybrid
from tests.support import case

START = pd.Timestamp("2025-01-06")


def pilot(folder, seed, ports=(0.1, 0.2, 0.3), days=300, cells=50, rows_every=7):
    """The case with its measured influent, the path of its weekly readings, and its true longevity."""
    random = np.random.default_rng(seed)
    starts = np.arange(0, days + 1, rows_every)
    influent = pd.DataFrame({"date": START + pd.to_timedelta(starts, "D")})
    influent["flow (mL/min)"] = 6.9 * random.lognormal(0, 0.1, len(starts))
    influent["PO4-P (mg/L)"] = 8.9 * random.lognormal(0, 0.15, len(starts))
    influent.to_csv(folder / "influent.csv", index=False)
    data = case("slag-filter") | {"step": [{"series": str(folder / "influent.csv")}]}
    data["filter"] |= {"length": "2.2 m", "cells": cells}

    flow = influent["flow (mL/min)"]
    mean = {"P": f"{np.average(influent['PO4-P (mg/L)'], weights=flow)} mg/L"}
    truth = data | {"step": [*data["step"], {"duration": "2000 d", "flow": f"{flow.mean()} mL/min", "water": mean}]}
    truth |= {"output": {"ports": list(ports), "every": "1 d"}}
    result = hybrid.run(truth | {"parameters": {"seeds_inlet": f"{random.uniform(2e21, 3.2e21)} 1/L"}})
    rows = result.ports[
        result.ports["time_d"].round(6).isin(np.arange(5, days + 1, 7)) & (result.ports["position"] < 1)
    ]
    readings = {
        "date": START + pd.to_timedelta(rows["time_d"].round(), "D"),
        "position": rows["position"],
        "PO4-P (mg/L)": rows["P_mg_L"] * 10 ** random.normal(0, 0.1, len(rows)),
        "pH": rows["pH"] + random.normal(0, 0.1, len(rows)),
    }
    pd.DataFrame(readings).to_csv(folder / "readings.csv", index=False)
    return data, folder / "readings.csv", result.summary["longevity_d"]
