"""P-Hydroslag: phosphorus removal by steel slag (Claveau-Mallet et al. 2017).

Numbers in docstrings are the paper's equations. docs/models/slag.md explains each departure from the printed text.
"""

from collections.abc import Iterator, Sequence

from hybrid.chemistry.solutes import SOLUTES
from hybrid.constants import HOUR, LITRES_PER_M3, ZERO_CELSIUS
from hybrid.errors import InputError, OutOfRange
from hybrid.kinetics.conditions import Conditions, Parameters, term
from hybrid.kinetics.functions import Value, log10, logistic, maximum, minimum
from hybrid.kinetics.model import Cell, Duty, Local, Media, Model, Need, Parameter, Process, State

MOLAR_MASS = {"HAP_HO": 502, "HAP_HE": 502, "monetite": 136, "calcite": 100, "HAP2": 366}  # g/mol, eq. 4
STEEPNESS = 50  # of every step function in Table A1
RT = 2.3 * 8.31 * 298  # J/mol, as eq. 2 and Table A2 write it
TINY = 1e-30  # keeps logarithms finite
BARE_SLAG = 1e-15  # m: a barrier that offers no resistance, in place of a division by zero
LAST_TRACE = 1e-6  # mol/L of a precipitate below which its redissolution fades out


def size_effect(size: Value, surface_energy: Value, aspect_ratio: Value, density: Value) -> Value:
    """Rise of log K above the bulk value for crystals of this length (eqs. 2 and 3)."""
    molar_surface = (4 * aspect_ratio + 2) * MOLAR_MASS["HAP_HE"] / (size * density * LITRES_PER_M3)
    return 2 / 3 * surface_energy * molar_surface / RT


_PAPER = "Claveau-Mallet et al. (2017)"
_A2 = f"{_PAPER}, Table A2"
_TEXT = f"{_PAPER}, section 3.1"
_A1 = f"{_PAPER}, Table A1"

# The defaults are the medium "eaf-contrecoeur". These describe the slag itself; the next describe the precipitates.
MEDIUM_PARAMETERS = (
    Parameter("rho_slag", 3800, "g/L", (500, 6000), _A2, "grain density"),
    Parameter("S", 0.308, "m2/g", (0.001, 100), _A2, "specific surface"),
    Parameter("P1", 9.1, "", (6, 13), _A2, "saturation pH of exhausted slag"),
    Parameter("P2", 12.1, "", (7, 14), _A2, "upper asymptote of the saturation pH"),
    Parameter("P3", 6000, "g/mol", (0, 1e6), _A2, "steepness of the fall in saturation pH"),
    Parameter("P4", 1.2e-4, "mol/g", (0, 0.02), _A2, "leached CaO at the middle of that fall"),
    Parameter("B1", -7.91, "", (-14, -4), _A2, "log10 of k_diss for fresh slag, in mol/m2/s"),
    Parameter("B2", -1933, "g/mol", (-1e5, 0), _A2, "slope of log10 k_diss against leached CaO"),
)
OTHER_PARAMETERS = (
    Parameter("CaCl2_per_CaO", 0.3, "", (0, 2), f"{_PAPER}, section 2.4.2", "CaCl2 leached with CaO"),
    Parameter("leached_before", 0, "mol/g", (0, 0.02), "zero for fresh slag", "CaO leached before the run"),
    Parameter("tested_grain_size", 0.0071, "m", (1e-4, 0.2), f"{_PAPER}: 5 to 10 mm", "to which the medium's values belong"),
    Parameter("grain_size", 0, "m", (0, 1), "zero for that size", "of the slag in use"),
    Parameter("k_hap", 10**-11.03, "mol/m2/s", (0, 1e-7), _TEXT, "apatite precipitation constant"),
    Parameter("k_mon", 10**-8.67, "mol/m2/s", (0, 1e-6), _TEXT, "monetite precipitation constant"),
    Parameter("k_mon_to_hap", 10**-8.01, "1/s", (0, 1e-4), _TEXT, "monetite conversion constant"),
    Parameter("k_cal", 1e-9, "mol/m2/s", (0, 1e-6), _A2, "calcite precipitation constant"),
    Parameter("pK_hap_ho", 46, "", (38, 60), _A2, "solubility of new apatite crystals"),
    Parameter("pK_hap_bulk", 57, "", (45, 65), _A2, "solubility of large apatite crystals"),
    Parameter("pK_mon", 7, "", (5, 9), _A2, "solubility of monetite"),
    Parameter("pK_cal", 7.5, "", (6, 9), _A2, "solubility of calcite"),
    Parameter("SI_c", 0.2, "", (0.01, 5), _A2, "saturation index above which new crystals form"),
    Parameter("a0", 31.3e-9, "m", (1e-9, 1e-6), _A2, "length of a new apatite crystal"),
    Parameter("L_hap", 50, "", (1, 500), _A2, "length over width of an apatite crystal"),
    Parameter("rho_hap", 3600, "g/L", (2000, 4000), _A2, "density of apatite"),
    Parameter(
        "surface_energy", (57 - 46) / size_effect(31.3e-9, 1, 50, 3600), "J/m2", (0, 0.5),
        "gives a new crystal the paper's log K of -46; Table A2 prints 0.087", "surface energy of apatite",
    ),
    Parameter("seeds_inlet", 2e21, "1/L", (1e17, 1e25), _A2, "initial seeds in the mobile water of the inlet zone"),
    Parameter("seeds_elsewhere", 5e20, "1/L", (1e17, 1e25), _A2, "initial seeds everywhere else"),
    Parameter("inlet_zone", 0.65, "", (0, 1), f"{_PAPER}: about six of its cells", "its share of the length"),
    Parameter("rho_barr", 2000, "g/L", (100, 4000), _A2, "bulk density of the crystal barrier"),
    Parameter("D_barr_he", 1e-10, "m2/s", (1e-20, 1e-8), _A2, "diffusion through a barrier of grown crystals"),
    Parameter("D_barr_ho", 10**-15.3, "m2/s", (1e-20, 1e-8), _A1, "diffusion through a barrier of new crystals"),
    Parameter("crystal_growth", False, "", (0, 1), f"{_PAPER}, section 3.4", "apatite also forms on existing crystals"),
    Parameter("redissolution", False, "", (0, 1), "our reading", "all but new apatite dissolves when undersaturated"),
)  # fmt: skip


def check_medium(p: Parameters) -> None:
    if p.P1 > p.P2:
        raise InputError("P1, the saturation pH of exhausted slag, exceeds P2, that of fresh slag.")


_EARLY_PH = {"P2": 12.81}  # fitted to pH 11.6 at the start of the column of Claveau-Mallet and Comeau (2020)

MEDIA = Media(
    named={"eaf-contrecoeur": {}, "eaf-contrecoeur-2020": _EARLY_PH},
    parameters=[parameter.name for parameter in MEDIUM_PARAMETERS],
    density="rho_slag",
    in_a_batch={"k_cal": 0.0},  # no calcite formed in the paper's batch tests, though it did in the column
    check=check_medium,
    early_pH=_EARLY_PH,
    decisive=("seeds_inlet",),
)


def outer_surface(p: Parameters) -> Value:
    """Over that of the grains tested. We assume that the area, the seeds and the CaO within reach follow it.

    Finer grains gain nothing, since no measurement shows that they would.
    """
    return p.tested_grain_size / maximum(p.grain_size, p.tested_grain_size)


def slag_mass(cell: Cell, p: Parameters) -> float:
    """F, in g per litre of water (eq. A9)."""
    return float(p.rho_slag * cell.grain_volume)


def initial_seeds(cell: Cell, p: Parameters) -> float:
    is_at_the_inlet = cell.mobile and round(cell.position, 9) < p.inlet_zone
    return float((p.seeds_inlet if is_at_the_inlet else p.seeds_elsewhere) * outer_surface(p))


@term
def slag_area(s: Conditions, p: Parameters) -> Value:
    """Slag surface, m2 per litre of water."""
    return p.S * outer_surface(p) * s.local("slag_mass")


# Precipitation


def crystals_in(moles: Value, p: Parameters) -> Value:
    """How many new crystals this much apatite makes. A crystal's volume is a^3 / L^2."""
    return maximum(moles, 0) * MOLAR_MASS["HAP_HO"] * p.L_hap**2 / (p.rho_hap * LITRES_PER_M3 * p.a0**3)


@term
def seeds(s: Conditions, p: Parameters) -> Value:
    """Apatite crystals per litre (eq. A5)."""
    return s.local("initial_seeds") + crystals_in(s.solid("HAP_HO"), p)


@term
def crystal_size(s: Conditions, p: Parameters) -> Value:
    """Mean length of the apatite crystals, m (eq. A4)."""
    return p.a0 * (1 + crystals_in(s.solid("HAP_HE"), p) / seeds(s, p)) ** (1 / 3)


@term
def apatite_log_iap(s: Conditions, p: Parameters) -> Value:
    """Log ion activity product of hydroxyapatite."""
    return 5 * s.log_activity("Ca+2") + 3 * s.log_activity("PO4-3") + s.log_activity("OH-")


@term
def si_hap_ho(s: Conditions, p: Parameters) -> Value:
    """Saturation index of new apatite crystals."""
    return apatite_log_iap(s, p) + p.pK_hap_ho


@term
def si_hap_he(s: Conditions, p: Parameters) -> Value:
    """Saturation index of the existing crystals (eq. 2)."""
    return apatite_log_iap(s, p) + p.pK_hap_bulk - size_effect(crystal_size(s, p), p.surface_energy, p.L_hap, p.rho_hap)


@term
def homogeneous_share(s: Conditions, p: Parameters) -> Value:
    """SF_HAP_HO: 1 above the critical saturation index, 0 below."""
    return logistic(STEEPNESS * log10(maximum(si_hap_ho(s, p), TINY) / p.SI_c))


def driving_force(si: Value, amount: Value, p: Parameters, share: Value = 1) -> Value:
    present = maximum(amount, 0)
    return share * maximum(si, 0) + p.redissolution * minimum(si, 0) * present / (present + LAST_TRACE)


def homogeneous_apatite(s: Conditions, p: Parameters) -> Value:
    """It never dissolves: its step function is zero below the critical saturation index."""
    return p.k_hap * slag_area(s, p) * homogeneous_share(s, p) * maximum(si_hap_ho(s, p), 0)


def heterogeneous_apatite(s: Conditions, p: Parameters) -> Value:
    force = driving_force(si_hap_he(s, p), s.solid("HAP_HE"), p, 1 - homogeneous_share(s, p))
    return p.crystal_growth * p.k_hap * slag_area(s, p) * force


def monetite(s: Conditions, p: Parameters) -> Value:
    si = s.log_activity("Ca+2") + s.log_activity("HPO4-2") + p.pK_mon
    return p.k_mon * slag_area(s, p) * driving_force(si, s.solid("monetite"), p)


def calcite(s: Conditions, p: Parameters) -> Value:
    si = s.log_activity("Ca+2") + s.log_activity("CO3-2") + p.pK_cal
    return p.k_cal * slag_area(s, p) * driving_force(si, s.solid("calcite"), p)


def monetite_conversion(s: Conditions, p: Parameters) -> Value:
    return p.k_mon_to_hap * maximum(si_hap_ho(s, p), 0) * maximum(s.solid("monetite"), 0)


# Slag dissolution


@term
def leached_cao(s: Conditions, p: Parameters) -> Value:
    """CaO leached so far, mol per g of slag."""
    within_reach = outer_surface(p) * s.local("slag_mass")
    return p.leached_before + (s.solid("CaO_dissolved") + s.solid("CaO_diffused")) / within_reach


def saturation_ph(leached: Value, p1: Value, p2: Value, p3: Value, p4: Value) -> Value:
    return p2 - (p2 - p1) * logistic(p3 * (leached - p4))


@term
def ph_sat(s: Conditions, p: Parameters) -> Value:
    """Saturation pH (eq. 8)."""
    return saturation_ph(leached_cao(s, p), p.P1, p.P2, p.P3, p.P4)


@term
def pore_fill(s: Conditions, p: Parameters) -> Value:
    """Volume of the crystal barrier over the initial volume of water."""
    return sum(mass * s.solid(name) for name, mass in MOLAR_MASS.items()) / p.rho_barr


@term
def barrier(s: Conditions, p: Parameters) -> Value:
    """Thickness of the crystal barrier, m (eq. 4)."""
    return maximum(pore_fill(s, p), 0) / LITRES_PER_M3 / slag_area(s, p) + BARE_SLAG


@term
def d_barr(s: Conditions, p: Parameters) -> Value:
    """Diffusion coefficient of the barrier, m2/s: it drops once the seeds have doubled."""
    doubled = logistic(STEEPNESS * (seeds(s, p) / s.local("initial_seeds") - 2))
    return 10 ** (log10(p.D_barr_he) + log10(p.D_barr_ho / p.D_barr_he) * doubled)


@term
def dissolution_limit(s: Conditions, p: Parameters) -> Value:
    """A in Table A1: the rate if dissolution limits (with eq. A8)."""
    k_diss = 10 ** (p.B1 + p.B2 * leached_cao(s, p))
    return k_diss * slag_area(s, p) * maximum(ph_sat(s, p) - s.pH, 0) / ph_sat(s, p)


@term
def diffusion_limit(s: Conditions, p: Parameters) -> Value:
    """B in Table A1: the rate if diffusion limits. As calibrated, with no factor from mol/L to mol/m3."""
    # Above 25 degC Kw exceeds 1e-14, and the printed drop would vanish short of pH_sat however thin the barrier.
    hydroxide = minimum(s.activity("OH-"), 10 ** (s.pH - 14))
    hydroxide_drop = maximum(10 ** (ph_sat(s, p) - 14) - hydroxide, 0)
    return 0.5 * d_barr(s, p) * hydroxide_drop * slag_area(s, p) / barrier(s, p)


@term
def excess_dissolution(s: Conditions, p: Parameters) -> Value:
    """Argument of SF_diff and SF_diss, which pick the smaller rate."""
    return STEEPNESS * log10((dissolution_limit(s, p) + TINY) / (diffusion_limit(s, p) + TINY))


def dissolution(s: Conditions, p: Parameters) -> Value:
    return dissolution_limit(s, p) * logistic(-excess_dissolution(s, p))


def diffusion(s: Conditions, p: Parameters) -> Value:
    return diffusion_limit(s, p) * logistic(excess_dissolution(s, p))


# Limits of use


_COLDEST_TESTED = 20  # °C


def cautions(duty: Duty, p: Parameters) -> Iterator[str]:
    def influent(key: str) -> list[float]:
        return [water.totals.get(key, 0) * SOLUTES[key].mg_per_mole for water in duty.influents]

    celsius = [water.temperature - ZERO_CELSIUS for water in duty.influents]
    # What the column and batch tests covered (sections 2.2 and 2.3); the margin around 25 degC is ours.
    ranges = [
        outside("temperature", celsius, _COLDEST_TESTED, 30, " °C"),
        outside("retention time", [seconds / HOUR for seconds in duty.retention_times], 14, 31, " h"),
        outside("influent pH", [water.pH for water in duty.influents], 6.5, 8.0, ""),
        outside("influent P", influent("P"), 6.9, 24, " mg/L"),
        outside("influent TIC", influent("TIC"), 0.5, 24, " mg/L"),
        outside("influent Ca", influent("Ca"), 17, 68, " mg/L"),
    ]
    if any(ranges):
        yield OutOfRange(f"Outside the calibrated range of the model: {'; '.join(filter(None, ranges))}.")
    if celsius and round(min(celsius), 6) < _COLDEST_TESTED:
        yield (
            f"The bed is as cold as {min(celsius):.3g} °C, but the model's rates do not slow in the cold. The result errs "
            "on the unsafe side: a real bed may remove less P, and pass the limit sooner."
        )
    if outer_surface(p) < 1 / 1.5:
        yield (
            f"These grains are taken to have {outer_surface(p):.0%} of the capacity of those tested, by their outer "
            "surface. That is our own assumption, on two coarse slags. Run a pilot."
        )
    if p.crystal_growth:
        yield (
            "With crystal_growth the longevity is far too optimistic: large crystals hold the effluent P down as the "
            "slag is spent, which pilot data contradict. Do not size a filter with it."
        )
    if p.redissolution:
        yield (
            "With redissolution the longevity is far too optimistic: the calcite that seals the slag dissolves again, "
            "which the calibration column contradicts. Do not size a filter with it."
        )
    if any(influent("Mg")) and "brucite" not in map(str.lower, duty.phases):
        yield "The model forms no brucite, by which magnesium uses up hydroxide. The longevity may be too long."


def outside(name: str, values: Sequence[float], least: float, most: float, unit: str) -> str:
    """Empty if all are within what was tested."""
    low, high = round(min(values, default=least), 6), round(max(values, default=most), 6)
    if least <= low and high <= most:
        return ""
    span = " to ".join(dict.fromkeys(f"{float(f'{value:.3g}'):g}" for value in (low, high)))
    return f"{name} {span}{unit} (tested: {least:g} to {most:g})"


MODEL = Model(
    name="slag",
    states=(
        State("HAP_HO", {"Ca5(PO4)3OH": 1}, "apatite, new crystals"),
        State("HAP_HE", {"Ca5(PO4)3OH": 1}, "apatite, on existing crystals"),
        State("monetite", {"CaHPO4": 1}, "monetite"),
        State("calcite", {"CaCO3": 1}, "calcite"),
        State("HAP2", {"Ca4(OH)2(PO4)2": 1}, "apatite, from monetite"),
        State("CaO_dissolved", lambda p: {"CaO": -1, "CaCl2": -p.CaCl2_per_CaO}, "CaO leached by dissolution"),
        State("CaO_diffused", {"CaO": -1}, "CaO leached through the barrier"),
    ),
    processes=(
        Process("homogeneous apatite", {"OH-": -1, "Ca+2": -5, "PO4-3": -3, "HAP_HO": 1}, homogeneous_apatite),
        Process("heterogeneous apatite", {"OH-": -1, "Ca+2": -5, "PO4-3": -3, "HAP_HE": 1}, heterogeneous_apatite),
        Process("monetite", {"H+": -1, "Ca+2": -1, "PO4-3": -1, "monetite": 1}, monetite),
        Process("calcite", {"Ca+2": -1, "CO3-2": -1, "calcite": 1}, calcite),
        Process("monetite to apatite", {"OH-": -2, "Ca+2": -4, "PO4-3": -2, "HAP2": 1}, monetite_conversion),
        Process(
            "slag dissolution",
            lambda p: {
                "H2O": -1,
                "OH-": 2,
                "Ca+2": 1 + p.CaCl2_per_CaO,
                "Cl-": 2 * p.CaCl2_per_CaO,
                "CaO_dissolved": 1,
            },
            dissolution,
        ),
        Process("CaO diffusion", {"H2O": -1, "OH-": 2, "Ca+2": 1, "CaO_diffused": 1}, diffusion),
    ),
    parameters=MEDIUM_PARAMETERS + OTHER_PARAMETERS,
    locals=(
        Local("slag_mass", slag_mass, "slag per litre of water, g"),
        Local("initial_seeds", initial_seeds, "apatite seeds per litre of water"),
    ),
    outputs={
        "pH_sat": ph_sat,
        "crystal_size_nm": lambda s, p: 1e9 * crystal_size(s, p),
        "pore_fill_fraction": pore_fill,
    },
    needs=(Need.GRAINS,),
    media=MEDIA,
    cautions=cautions,
    profiles={
        "Apatite (mol/L of water)": "HAP_HO_mol_L + HAP_HE_mol_L + HAP2_mol_L",
        "Calcite (mol/L of water)": "calcite_mol_L",
        "Pores filled by precipitates (%)": "100 * pore_fill_fraction",
        "Saturation pH of the slag": "pH_sat",
    },
    references=(
        "Claveau-Mallet, D., Courcelles, B., Pasquier, P. and Comeau, Y. (2017). Numerical simulations with the "
        "P-Hydroslag model to predict phosphorus removal by steel slag filters. Water Research, "
        "doi:10.1016/j.watres.2017.09.032.",
    ),
    assumptions=(
        "All phosphorus is dissolved orthophosphate; it is removed only as calcium phosphate.",
        "The slag releases only CaO and CaCl2. Organic matter, biofilm and magnesium minerals play no part.",
        "The longevity depends most on the number of apatite seeds, which was calibrated on a single column.",
        "Rate constants and the solubilities of the precipitates are those at 25 °C, whatever the temperature.",
    ),
)
