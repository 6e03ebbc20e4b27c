"""Ferric hydroxyphosphate, FeOOH and adsorption at equilibrium (Luedecke et al. 1989, after de Haas et al. 2001).

The paper's four regions are the four sets of solids that may be present, which the tableau solver tries in turn.
"""

from hybrid.chemistry import equilibrium
from hybrid.chemistry.solutes import PROTON
from hybrid.kinetics.conditions import Parameters
from hybrid.kinetics.liquor import Liquor, Settled
from hybrid.kinetics.model import Model, Need, Parameter, State
from hybrid.kinetics.surfaces import DE_HAAS, EQUILIBRIUM_ASSUMPTION

HYDROXYLS = {"Fe_hydroxyphosphate": 4.5, "FeOOH": 1.0}  # on offer for adsorption, per mole


def settle(liquor: Liquor, p: Parameters) -> Settled:
    solids = {name: liquor.solid(name) for name in HYDROXYLS}
    found = equilibrium.solve(liquor.aqueous, solids, liquor.components, liquor.p_h)
    dissolved = liquor.dissolved(found, "PO4-3")

    # Eqs. 6 and 7 divide the P that is in equilibrium with the solids into an adsorbed and a residual part.
    sites = sum(count * found[name] for name, count in HYDROXYLS.items())
    ratio = p.K_a * sites * found["PO4-3"] / dissolved / found["OH-"] ** 3 if dissolved else 0.0
    states = {name: found[name] for name in solids} | {"adsorbed_P": dissolved * ratio / (1 + ratio)}

    totals = liquor.left_by(solids, found)
    # The iron that was dissolved as a complex of the adsorbed P goes with it, as FeOOH.
    complexed = found["FeH2PO4+2"] * ratio / (1 + ratio)
    states["FeOOH"] += complexed
    totals["Fe+3"] -= complexed
    totals["PO4-3"] -= states["adsorbed_P"]
    totals[PROTON] += 3 * (complexed - states["adsorbed_P"])
    return liquor.settled(equilibrium.solve(liquor.aqueous, {}, totals, liquor.p_h), states)


MODEL = Model(
    name="luedecke",
    states=(
        State("Fe_hydroxyphosphate", {"Fe2.5PO4(OH)4.5": 1}, "ferric hydroxyphosphate"),
        State("FeOOH", {"FeOOH": 1}, "ferric hydroxide"),
        State("adsorbed_P", {"H3PO4": 1}, "phosphate on both solids"),
    ),
    processes=(),
    equilibrium=settle,
    parameters=(
        Parameter("K_a", 1.68e-12, "mol2/L2", (0, 1e-10), "de Haas et al. (2001), eq. 6", "adsorption coefficient"),
    ),
    needs=(Need.DOSING_POINT,),
    database="luedecke",
    calibrated_pH=(6.8, 8.0),
    references=(DE_HAAS,),
    assumptions=(EQUILIBRIUM_ASSUMPTION, "The constants were fitted to activated sludge at pH 6.8 to 8."),
)
