"""Redraws the model curves of de Haas et al. (2001), Figs. 1 to 7, as de-haas-2001.png."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from hybrid.chemistry.formula import molar_mass
from hybrid.kinetics.conditions import Parameters
from hybrid.models import briggs
from hybrid.validation.dosing import at_fixed_ph

P, FE = 1000 * molar_mass("P"), 1000 * molar_mass("Fe")  # mg/mol
PH = np.linspace(6.8, 7.8, 21)


def parameters(**changes: float) -> Parameters:
    return Parameters(briggs.MODEL.defaults | changes)


figure = Figure(figsize=(13, 11), layout="constrained")
regions, ratios, lag, alum, ferric, complexes, solubility, *uncertain = figure.subplots(3, 3).ravel()

irons, phosphates = np.geomspace(0.01, 30, 14), np.geomspace(0.01, 10, 14)
ends = [[at_fixed_ph("luedecke", 6.8, p, fe, {"K_a": "0 mol2/L2"}) for p in phosphates] for fe in irons]
formed = [[(end["Fe_hydroxyphosphate_mol_L"] > 0) + 2 * (end["FeOOH_mol_L"] > 0) for end in row] for row in ends]
mesh = regions.pcolormesh(phosphates, irons, formed, vmin=0, vmax=3)
names = ("neither", "Fe-P", "FeOOH", "both")
regions.legend(handles=[Patch(color=mesh.to_rgba(n), label=name) for n, name in enumerate(names)])
regions.set(
    title="Fig. 1: solids at pH 6.8", xscale="log", yscale="log", xlabel="Initial P (mg/L)", ylabel="Fe dosed (mg/L)"
)

irons = np.linspace(8, 60, 18)
for ph in (6.8, 7.2, 8.0):
    residual = np.array([at_fixed_ph("luedecke", ph, 7, fe, {})["P_mg_L"] for fe in irons])
    ratios.semilogx(residual, irons / FE / ((7 - residual) / P), label=f"pH {ph}")
ratios.set(title="Fig. 2: 7 mg P/L (our choice)", xlabel="Residual P (mg/L)", ylabel="Fe dosed / P removed (mol/mol)")

irons = np.linspace(0, 60, 61)
for a1 in (1.0, 1.3):
    lag.plot(irons, P * briggs.after_dosing("Fe", irons / FE, 10 / P, parameters(a1_Fe=a1)), label=f"a1 = {a1}")
lag.set(title="Fig. 3: 10 mg P/L", xlabel="Fe dosed (mg/L)", ylabel="Residual P (mg/L)")

for axes, metal, title in ((alum, "Al", "Fig. 4a: alum"), (ferric, "Fe", "Fig. 4b: ferric")):
    for apparent, style in ((False, "-"), (True, "--")):
        phosphorus, dissolved = briggs.residuals(metal, PH, parameters(apparent_constants=apparent))
        axes.plot(PH, P * phosphorus, "C0" + style, label="P" + ", apparent constants" * apparent)
        axes.plot(
            PH, 1000 * molar_mass(metal) * dissolved, "C1" + style, label=metal + ", apparent constants" * apparent
        )
    axes.set(title=title, xlabel="pH", ylabel="Least residual (mg/L)")

for axes, metal, name, values, title in (
    (complexes, "Fe", "pK_MHP_Fe", (-16.5, -17.5, -18.5), "Fig. 5"),
    (solubility, "Al", "pK_MeP_Al", (20.3, 21, 22, 22.2), "Fig. 6"),
):
    for value in values:
        axes.semilogy(PH, P * briggs.residuals(metal, PH, parameters(**{name: value}))[0], label=f"{name} = {value}")
    axes.set(title=title, xlabel="pH", ylabel="Least P (mg/L)")

initial = np.linspace(1, 50, 50)
for axes, a1, title in zip(uncertain, (1.0, 1.3), ("Fig. 7a", "Fig. 7b"), strict=True):
    for iron in (10, 20):
        left = P * briggs.after_dosing("Fe", iron / FE, initial / P, parameters(a1_Fe=a1))
        axes.plot(initial, initial - left, label=f"{iron} mg Fe/L")
    axes.set(title=f"{title}: a1 = {a1}", xlabel="Initial P (mg/L)", ylabel="P precipitated (mg/L)")

for axes in figure.axes[1:]:
    axes.legend()
figure.savefig("de-haas-2001.png", dpi=80)
