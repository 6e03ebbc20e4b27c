"""Runs a coarse column through breakthrough on both engines, and draws docs/images/breakthrough-engines.png.

The phreeqc engine needs about half an hour, so this is not part of the test suite.
"""

from pathlib import Path

from matplotlib.figure import Figure

import hybrid

ROOT = Path(__file__).parents[2]
COARSE = {"filter.length": "0.3 m", "filter.cells": 8, "step.1.duration": "130 d", "output.every": "12 h"}

if __name__ == "__main__":
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    phosphorus, ph = figure.subplots(1, 2)
    for engine, style in (("compiled", "-"), ("phreeqc", "--")):
        result = hybrid.run(ROOT / "cases/slag-filter.toml", engine, COARSE)
        longevity, series = result.summary["longevity_d"], result.series.iloc[1:]
        print(f"{engine}: longevity {longevity:.1f} d, solved in {result.summary['solver']['seconds']:.1f} s")
        phosphorus.semilogy(series["time_d"], series["P_mg_L"], style, label=f"{engine}: {longevity:.1f} d")
        ph.plot(series["time_d"], series["pH"], style)
    phosphorus.axhline(1, color="grey", linewidth=1, label="limit")
    phosphorus.set(xlabel="Time (d)", ylabel="Simulated effluent P (mg/L)")
    phosphorus.legend()
    ph.set(xlabel="Time (d)", ylabel="Simulated effluent pH")
    figure.savefig(ROOT / "docs/images/breakthrough-engines.png", dpi=100)
