"""Phosphate on hydrous ferric oxide at equilibrium (Smith et al. 2008): first the solids, then the surface."""

from hybrid.chemistry import equilibrium
from hybrid.chemistry.equilibrium import Row
from hybrid.chemistry.solutes import PROTON
from hybrid.kinetics.conditions import Parameters
from hybrid.kinetics.liquor import Liquor, Settled
from hybrid.kinetics.model import Model, Need, Parameter, State
from hybrid.kinetics.surfaces import CHARGE_STATES, COUNTER_ION_ASSUMPTION, EQUILIBRIUM_ASSUMPTION

_TABLE_2 = "Smith et al. (2008), Table 2"


def surface_species(p: Parameters) -> dict[str, Row]:
    rows = {
        "S1": Row({"S1": 1}, 0),
        "S2": Row({"S2": 1}, 0),
        "S1H2PO4": Row({PROTON: 2, "PO4-3": 1, "S1": 2}, p.logK_S1H2PO4),
        "S1H3PO4": Row({PROTON: 3, "PO4-3": 1, "S1": 2}, p.logK_S1H3PO4),
        "S2HPO4": Row({PROTON: 1, "PO4-3": 1, "S2": 1}, p.logK_S2HPO4),
    }
    if p.protons_block_sites:
        rows |= {f"{site}H": Row({PROTON: 1, site: 1}, p.logK_SH) for site in ("S1", "S2")}
    return rows


def settle(liquor: Liquor, p: Parameters) -> Settled:
    solids = {name: liquor.solid(name) for name in ("HFO", "FePO4")}
    precipitated = equilibrium.solve(liquor.aqueous, solids, liquor.components, liquor.p_h)
    totals = liquor.left_by(solids, precipitated)

    surface, sites = surface_species(p), p.ASF * precipitated["HFO"]  # eq. 4
    found = equilibrium.solve(liquor.aqueous | surface, {}, totals | {"S1": sites, "S2": sites}, liquor.p_h)
    bound, protons = (
        sum(found[name] * row.made_of.get(part, 0) for name, row in surface.items()) for part in ("PO4-3", PROTON)
    )
    states = {"HFO": precipitated["HFO"], "FePO4": precipitated["FePO4"], "bound_P": bound}
    return liquor.settled(found, states, protons - 3 * bound)


def charge_excess(liquor: Liquor, p: Parameters) -> float:
    """Eq. 1 at the held pH, in eq/L: the negative charge that iron and phosphate carry, dissolved or not."""
    inert = sum(
        liquor.database.solutes[key].charge * total for key, total in liquor.totals.items() if key not in ("Fe", "P")
    )
    assert liquor.p_h is not None
    hydroxide = 10 ** (liquor.species["OH-"].log_k + liquor.p_h)
    return float(inert + settle(liquor, p).base_needed + 10**-liquor.p_h - hydroxide)


MODEL = Model(
    name="smith",
    states=(
        State("HFO", {"Fe(OH)3": 1}, "hydrous ferric oxide"),
        State("FePO4", {"FePO4": 1}, "ferric phosphate"),
        State("bound_P", {"H3PO4": 1}, "phosphate on the flocs", minor=True),
        *CHARGE_STATES,
    ),
    processes=(),
    equilibrium=settle,
    parameters=(
        Parameter(
            "ASF", 1.18, "", (0, 6), "Smith et al. (2008), Fig. 6; 0.31 for preformed flocs", "active site factor"
        ),
        Parameter("logK_S1H2PO4", 27.65, "", (20, 35), _TABLE_2, "bidentate H2PO4"),
        Parameter("logK_S1H3PO4", 33.8, "", (25, 40), _TABLE_2, "bidentate H3PO4"),
        Parameter("logK_S2HPO4", 15.5, "", (10, 25), _TABLE_2, "monodentate HPO4"),
        Parameter("logK_SH", 9.2, "", (4, 12), _TABLE_2, "protonation of a site, with protons_block_sites"),
        Parameter(
            "protons_block_sites", False, "", (0, 1), "true is Table 2 as printed", "a protonated site binds no P"
        ),
    ),
    needs=(Need.DOSING_POINT,),
    database="smith",
    calibrated_pH=(5.0, 9.5),
    references=(
        "Smith, S., Takács, I., Murthy, S., Daigger, G. T. and Szabó, A. (2008). Phosphate complexation model and its "
        "implications for chemical phosphorus removal. Water Environment Research 80(5).",
    ),
    assumptions=(
        EQUILIBRIUM_ASSUMPTION,
        "Constants are those at 25 °C and an ionic strength of 0.02 mol/L.",
        COUNTER_ION_ASSUMPTION,
    ),
)
