"""Redraws the model curves of Smith et al. (2008), Figs. 1 and 6 to 9, as smith-2008.png."""

import numpy as np
from matplotlib.figure import Figure

from hybrid.chemistry import database
from hybrid.chemistry.formula import molar_mass
from hybrid.constants import ROOM_TEMPERATURE
from hybrid.kinetics.conditions import Parameters
from hybrid.kinetics.liquor import Liquor
from hybrid.models import smith
from hybrid.validation.dosing import at_fixed_ph

figure = Figure(figsize=(12, 7), layout="constrained")
titration, fresh, preformed, doses, ratios, unused = figure.subplots(2, 3).ravel()
unused.axis("off")
ph_values = np.linspace(4, 10, 25).tolist()

constants, p = database.load(database.available()["smith"]), Parameters(smith.MODEL.defaults)
excess = [smith.charge_excess(Liquor({"P": 8e-5, "Fe": 8e-5}, ROOM_TEMPERATURE, ph, constants), p) for ph in ph_values]
titration.plot(ph_values, 1e6 * np.array(excess))
titration.set(title="Fig. 1: 80 µM each of Fe and P", xlabel="pH", ylabel="Charge excess (µeq/L)")

for axes, title, asf, irons in (
    (fresh, "Fig. 6", 1.18, [10]),
    (preformed, "Fig. 7", 0.31, [10]),
    (doses, "Fig. 8", 1.18, [1, 5, 10, 50]),
):
    for iron in irons:
        residual = [at_fixed_ph("smith", ph, 1, iron, {"ASF": asf})["P_mg_L"] for ph in ph_values]
        axes.semilogy(ph_values, residual, label=f"{iron} mg Fe/L")
    axes.set(title=f"{title}: 1 mg P/L, ASF {asf}", xlabel="pH", ylabel="Simulated P (mg/L)")
    axes.legend()

irons = np.geomspace(1, 200, 25)
for asf in (0.91, 0.2):
    residual = np.array([at_fixed_ph("smith", 7, 1, iron, {"ASF": asf})["P_mg_L"] for iron in irons])
    ratios.loglog(residual, irons / molar_mass("Fe") / ((1 - residual) / molar_mass("P")), label=f"ASF {asf}")
ratios.set(title="Fig. 9: pH 7", xlabel="Simulated P (mg/L)", ylabel="Fe dosed / P removed (mol/mol)")
ratios.legend()
figure.savefig("smith-2008.png", dpi=85)
