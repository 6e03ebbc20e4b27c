"""Writes the tutorial's lab sheets into the working folder. They are SIMULATED, with seeded noise, not measured."""

from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

import hybrid

TRUE_MEDIUM = {
    "rho_slag": "3500 g/L",
    "S": "0.25 m2/g",
    "P1": 9.2,
    "P2": 11.9,
    "P3": "7000 g/mol",
    "P4": "1.6e-4 mol/g",
}
TRUE_MEDIUM |= {"B1": -8.1, "B2": "-1500 g/mol"}
TRUE_BED = {"mobile_porosity": 0.33, "dispersivity": "7 cm", "exchange_rate": "2e-6 1/s"}
WATER = {"pH": 7.5, "P": "10 mg/L", "TIC": "20 mg/L", "Ca": "40 mg/L"}
GRAMS, LITRES, BATH_LITRES = 300, 0.7, 1.0
NOTICE = "# Simulated with noise, not measured\n"
noise = np.random.default_rng(1).normal

slag = {"mass": f"{GRAMS} g", "water_volume": f"{LITRES} L"}
phases = []
for sample, acid in (("A", 0.05), ("B", 0.12)):
    leached = 0.0
    for _ in range(5):
        case = {"kind": "batch", "model": "slag", "water": WATER, "slag": slag, "output": {"every": "1 min"}}
        case["step"] = [{"add": {"CaO": "0.05 mmol/L"}, "duration": "3 d"}]
        series = hybrid.run(case | {"parameters": TRUE_MEDIUM | {"leached_before": f"{leached!r} mol/g"}}).series
        rows = series.iloc[np.unique(np.geomspace(1, 4320, 20).round().astype(int))]
        phosphorus = (rows["P_mg_L"] * 10 ** noise(0, 0.02, len(rows))).round(3).where(np.arange(len(rows)) % 3 == 0)
        sheet = {"time (min)": (rows["time_d"] * 1440).round(), "pH": (rows["pH"] + noise(0, 0.02, len(rows))).round(2)}
        name = f"phase-{len(phases) + 1}.csv"
        Path(name).write_text(NOTICE + pd.DataFrame(sheet | {"PO4-P (mg/L)": phosphorus}).to_csv(index=False))
        leached += float(series.iloc[-1][["CaO_dissolved_mol_L", "CaO_diffused_mol_L"]].sum() + 5e-5) * LITRES / GRAMS

        lime = 0.47 * acid  # the bath stops a little short of neutral
        step = {
            "add": {"HNO3": f"{acid} mol/L", "CaO": f"{lime} mol/L", "CaCl2": f"{0.3 * lime} mol/L"},
            "duration": "1 s",
        }
        bath = hybrid.run({"kind": "batch", "model": "acid-base", "water": {"pH": 7, "TIC": "0 mg/L"}, "step": [step]})
        final = round(bath.summary["final"]["pH"] + noise(0, 0.02), 2)
        phases.append(
            {
                "sample": sample,
                "data": name,
                "bath": {"volume": f"{BATH_LITRES} L", "HNO3": f"{acid} mol/L", "final_pH": final},
            }
        )
        leached += lime * BATH_LITRES / GRAMS

slag |= {"name": "new-slag", "density": TRUE_MEDIUM["rho_slag"], "specific_surface": TRUE_MEDIUM["S"]}
plan = {"kind": "slag-tests", "title": "A new slag (simulated data)", "slag": slag, "water": WATER, "phase": phases}
Path("slag-tests.toml").write_text(NOTICE + tomli_w.dumps(plan))

bed = {"length": "1 m", "diameter": "10 cm", "porosity": 0.45, "mobile_porosity": 0.4, "dispersivity": "4 cm"}
bed |= {"exchange_rate": "5e-6 1/s", "cells": 30}
tracer = {"kind": "filter", "title": "A bromide step (simulated data)", "water": WATER | {"Br": "10 mg/L"}}
tracer |= {"filter": bed | {"initial_water": {"Br": "0 mg/L"}}, "step": [{"duration": "72 h", "flow": "4 mL/min"}]}
Path("tracer.toml").write_text(tomli_w.dumps(tracer))
curve = hybrid.run(tracer | {"filter": tracer["filter"] | TRUE_BED, "output": {"every": "1 h"}}).series.iloc[4:]
bromide = (curve["Br_mg_L"] + noise(0, 0.05, len(curve))).clip(lower=0).round(2)
Path("tracer.csv").write_text(
    NOTICE + pd.DataFrame({"time (h)": (curve["time_d"] * 24).round(), "Br (mg/L)": bromide}).to_csv(index=False)
)

# The pilot: a column of the true slag, fed for 300 d and sampled each week at three ports.
dates = pd.date_range("2025-01-06", periods=301)
feed = pd.DataFrame({"date": dates[::30], "PO4-P (mg/L)": (10 + noise(0, 1, 11)).round(1)})
Path("pilot-influent.csv").write_text(NOTICE + feed.to_csv(index=False))
pilot = {
    "kind": "filter",
    "title": "A pilot of the new slag (simulated data)",
    "water": WATER,
    "limit": {"P": "1 mg/L"},
}
pilot["filter"] = {"length": "2 m", "diameter": "10 cm", "porosity": 0.45, "cells": 20} | TRUE_BED
pilot["step"] = [{"series": "pilot-influent.csv", "flow": "6 mL/min"}]
ports = hybrid.run(pilot | {"parameters": TRUE_MEDIUM | {"seeds_inlet": "2.6e21 1/L"}}).ports
rows = ports[ports["position"].isin([0.1, 0.2, 0.3]) & ports["time_d"].isin(range(7, 301, 7))]
readings = {
    "date": dates[rows["time_d"].astype(int)],
    "position (cm)": (200 * rows["position"]).round(),
    "PO4-P (mg/L)": (rows["P_mg_L"] * 10 ** noise(0, 0.1, len(rows))).round(3),
    "pH": (rows["pH"] + noise(0, 0.1, len(rows))).round(2),
}
Path("pilot-readings.csv").write_text(NOTICE + pd.DataFrame(readings).to_csv(index=False))
pilot["filter"]["media"] = "slag/new-slag.toml"
Path("pilot.toml").write_text(tomli_w.dumps(pilot))

train = {"kind": "filter", "title": "Three beds of the new slag", "water": WATER, "limit": {"P": "1 mg/L", "pH": 9.0}}
train["filter"] = {"media": "forecast/medium-P10.toml", "beds": 3, "length": "1 m", "area": "0.6 m2"}
train["filter"] |= {"porosity": 0.45, "cells": 8} | TRUE_BED
train |= {"replacement": {"when": "breakthrough"}, "step": [{"duration": "7 year", "flow": "1 m3/d"}]}
Path("train.toml").write_text(tomli_w.dumps(train))
