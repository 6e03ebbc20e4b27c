"""Every dosing model on the jar tests of Szabó et al. (2008). Prints their errors, and draws szabo-2008.png."""

import numpy as np
from matplotlib.figure import Figure

from hybrid.models import DOSING_MODELS
from hybrid.validation import szabo

figure = Figure(figsize=(12, 6.6), layout="constrained")
panels = figure.subplots(2, 4).ravel()
print("| Model | Ferric RMS | Ferric bias | Alum RMS | Alum bias | All RMS | All bias |\n|---|---|---|---|---|---|---|")
for axes, model in zip(panels, DOSING_MODELS, strict=True):
    table = szabo.simulate(model)
    cells = []
    for metal in ("Fe", "Al", ""):
        errors = table[table["coagulant"].str.startswith(metal)]["log_error"]
        cells += [f"{np.sqrt((errors**2).mean()):.2f}", f"{errors.mean():+.2f}"] if errors.notna().all() else ["", ""]
    print(f"| `{model}` | {' | '.join(cells)} |")
    for number, rows in table.groupby("figure"):
        floored = rows[["P_mg_L", "simulated_P_mg_L"]].clip(lower=szabo.DETECTION_LIMIT).to_numpy()
        axes.loglog(*floored.T, "o", markersize=3, label=f"figure {number}")
    axes.plot([0.008, 6], [0.008, 6], color="grey", linewidth=1)
    axes.set(title=model, xlabel="Measured P (mg/L)", ylabel="Simulated P (mg/L)")
figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=7, title="Szabó et al. (2008)")
figure.savefig("szabo-2008.png", dpi=85)
