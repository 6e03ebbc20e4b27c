"""Our own model of a tank that takes the water of a slag bed: calcite and apatite form until it is saturated."""

from hybrid.kinetics.conditions import Conditions, Parameters
from hybrid.kinetics.functions import Value, maximum
from hybrid.kinetics.model import Model, Parameter, Process, State, setting
from hybrid.kinetics.saturation import supersaturation
from hybrid.models.slag import MODEL as SLAG
from hybrid.models.slag import apatite_log_iap

TAKES_BED_WATER = setting("takes_bed_water", "1 in a tank that the water of a bed reaches")
IN_A_SIDESTREAM = setting("in_a_sidestream", "1 if that water is mixed with untreated water there")
_PK_CALCITE = 8.48  # of the pure mineral at 25 degC
_TRACE = 1e-12  # mol/L


def towards_saturation(s: Conditions, p: Parameters, state: str, index: Value, anion: str, per_mole: float) -> Value:
    """`index` is for one mole of the anion, of which the solid holds `per_mole`."""
    calcium, other = maximum(s.total("Ca"), 0), maximum(s.total(anion), 0)
    forming = calcium * other / (calcium + other + _TRACE) / per_mole * supersaturation(index)
    return s.local(TAKES_BED_WATER.name) * p.k_tank * (forming - s.solid(state) * supersaturation(-index))


def calcite(s: Conditions, p: Parameters) -> Value:
    """A sidestream's tank is as rich in phosphate as a bed, and that holds calcite back."""
    held_back = p.SI_tank_calcite + s.local(IN_A_SIDESTREAM.name) * (p.SI_sidestream_calcite - p.SI_tank_calcite)
    return towards_saturation(s, p, "tank_calcite", s.saturation_index("Calcite") - held_back, "TIC", 1)


def apatite(s: Conditions, p: Parameters) -> Value:
    return towards_saturation(s, p, "tank_apatite", (apatite_log_iap(s, p) + p.pK_tank_apatite) / 3, "P", 3)


MODEL = Model(
    name="limewater",
    states=(
        State("tank_calcite", {"CaCO3": 1}, "calcite formed in a tank"),
        State("tank_apatite", {"Ca5(PO4)3OH": 1}, "apatite formed in a tank"),
    ),
    processes=(
        Process("calcite in a tank, net", {"Ca+2": -1, "CO3-2": -1, "tank_calcite": 1}, calcite),
        Process("apatite in a tank, net", {"OH-": -1, "Ca+2": -5, "PO4-3": -3, "tank_apatite": 1}, apatite),
    ),
    parameters=(
        Parameter("k_tank", 0.02, "1/s", (0, 10), "our assumption", "approach to saturation in a tank"),
        Parameter(
            "SI_tank_calcite", 0.0, "", (0, 3), "our assumption", "saturation index at which calcite forms there"
        ),
        Parameter(
            "SI_sidestream_calcite",
            _PK_CALCITE - SLAG.defaults["pK_cal"],
            "",
            (0, 3),
            "as in the bed",
            "the same, beside untreated water",
        ),
        Parameter(
            "pK_tank_apatite", SLAG.defaults["pK_hap_ho"], "", (38, 60), "as for new crystals in the bed", "solubility"
        ),
    ),
    locals=(TAKES_BED_WATER, IN_A_SIDESTREAM),
    assumptions=(
        "In a tank that takes the bed's water, calcite and new apatite come to saturation within minutes. Organic matter "
        "and phosphate slow real calcite, which leaves the pH higher.",
    ),
)
