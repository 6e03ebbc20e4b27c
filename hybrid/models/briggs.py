"""The model of Briggs (1996), from the equations of de Haas et al. (2001), whose numbers the docstrings give."""

from collections.abc import Iterator

from hybrid.chemistry.formula import molar_mass
from hybrid.constants import DAY, MG_PER_G
from hybrid.kinetics.conditions import Conditions, Parameters
from hybrid.kinetics.functions import Value, exp, maximum, minimum
from hybrid.kinetics.metals import METALS, hydrolysis, metal_solids
from hybrid.kinetics.model import Local, Model, Need, Parameter, Process, State
from hybrid.kinetics.surfaces import DE_HAAS

SWITCH = 1e-3 / MG_PER_G / molar_mass("P")  # mol/L at which a switching function is half on: 0.001 mg P/L
_TINY = 1e-15

# pK as (Table 1, Table 3: apparent at an ionic strength of 0.01).
_PHOSPHATE = ((2.1, 2.05), (7.2, 7.07), (12.3, 12.07))
_HYDROLYSIS = {
    "Fe": ((3.0, 3.23), (6.4, 6.76), (13.5, 13.91), (23.5, 23.86)),
    "Al": ((5.0, 5.23), (8.7, 9.06), (15.2, 15.61), (23.3, 23.66)),
}
# What the apparent constants add to the pK that are parameters (Tables 3 and 4).
_APPARENT_SHIFT = {
    "Fe": {"MHP": 0.28, "MeP": 27.18 - 28.0, "MeH": 37.79 - 38.2},
    "Al": {"MHP": 0.28, "MeP": 21.18 - 22.0, "MeH": 37.79 - 38.2},
}


def residuals(metal: str, ph: Value, p: Parameters) -> tuple[Value, Value]:
    """Dissolved P and metal in mol/L, at equilibrium with both solids (eqs. 14 to 17)."""

    def k(plain: Value, apparent: Value) -> Value:
        return 10 ** -(plain + p.apparent_constants * (apparent - plain))

    k_mhp, k_mep, k_meh = (
        k(pk := getattr(p, f"pK_{name}_{metal}"), pk + shift) for name, shift in _APPARENT_SHIFT[metal].items()
    )
    k1, k2, k3 = (k(*pair) for pair in _PHOSPHATE)
    h = 10**-ph
    free_metal = k_meh * 10 ** (3 * (14 - ph))
    po4 = k_mep / free_metal
    complexed = k_mhp * free_metal * po4 * h**2 / (k2 * k3)
    phosphorus = po4 * (1 + h / k3 + h**2 / (k2 * k3) + h**3 / (k1 * k2 * k3)) + complexed
    hydroxides = sum(k(*pair) / h**n for n, pair in enumerate(_HYDROLYSIS[metal], start=1))
    return phosphorus, free_metal * (1 + hydroxides) + complexed


def after_dosing(metal: str, dosed: Value, phosphorus: Value, p: Parameters) -> Value:
    """Eq. 13: the P that a dose leaves, if equilibrium allows. All in mol/L."""
    mass_ratio = dosed * molar_mass(metal) / (phosphorus * molar_mass("P") + _TINY)
    return phosphorus * minimum(getattr(p, f"a1_{metal}") * exp(-getattr(p, f"a2_{metal}") * mass_ratio), 1)


def switch(amount: Value) -> Value:
    return maximum(amount, 0) / (maximum(amount, 0) + SWITCH)


def processes(metal: str) -> Iterator[Process]:
    hydroxide, phosphate, adsorbed = f"{metal}OH3", f"{metal}PO4", f"P_on_{metal}OH3"

    def excess(s: Conditions, p: Parameters) -> tuple[Value, Value]:
        least_p, least_metal = residuals(metal, s.pH, p)
        return s.total("P") - least_p, s.total(metal) - least_metal

    def precipitation(s: Conditions, p: Parameters) -> Value:
        """Eq. 22."""
        return p.k_m * maximum(excess(s, p)[1], 0)

    def at_dosing_point(s: Conditions, p: Parameters) -> Value:
        """Eqs. 18 to 20, as the share of the dose that falls out as phosphate. Hydroxide never turns into it."""
        dosed, phosphorus = s.local(f"dosed_{metal}"), s.local("P_at_dosing")
        for other in METALS:
            phosphorus = after_dosing(other, s.local(f"earlier_{other}"), phosphorus, p)
        removed = phosphorus - after_dosing(metal, dosed, phosphorus, p)
        share = minimum(removed / (maximum(dosed - residuals(metal, s.pH, p)[1], 0) + _TINY), 1)
        return share * switch(excess(s, p)[0]) * precipitation(s, p)

    def phosphate_dissociation(s: Conditions, p: Parameters) -> Value:
        """Eq. 21. Where the residual is out of all reach, the rate is that of a shortfall of 1 mmol/L."""
        return p.k_p * minimum(maximum(-excess(s, p)[0], 0), 1e-3) * switch(s.solid(phosphate))

    def hydroxide_dissociation(s: Conditions, p: Parameters) -> Value:
        """Eq. 23, per mole of hydroxide."""
        return p.k_m * minimum(maximum(-excess(s, p)[1], 0), 1e-3) / (maximum(s.solid(hydroxide), 0) + SWITCH)

    def adsorption(s: Conditions, p: Parameters) -> Value:
        """Eq. 25. The loading q is a mass of P per mass of hydroxide."""
        grams = maximum(s.solid(hydroxide), 0) * molar_mass(f"{metal}(OH)3")
        q, capacity = maximum(s.solid(adsorbed), 0) * molar_mass("P") / (grams + 1e-7), getattr(p, f"q_max_{metal}")
        room = maximum(capacity - q, 0)
        elovich = getattr(p, f"a_{metal}") * grams * exp(-getattr(p, f"b_{metal}") * q) / molar_mass("P")
        return elovich * switch(s.total("P")) * room / (room + 0.01 * capacity + _TINY)

    yield Process(
        f"{hydroxide} precipitation, net",
        hydrolysis(metal),
        lambda s, p: precipitation(s, p) - at_dosing_point(s, p) - hydroxide_dissociation(s, p) * s.solid(hydroxide),
    )
    yield Process(
        f"{phosphate} formation at dosing, less dissociation",
        {f"{metal}+3": -1, "H2PO4-": -1, "H+": 2, phosphate: 1},
        lambda s, p: at_dosing_point(s, p) - phosphate_dissociation(s, p),
    )
    yield Process(
        f"adsorption on {hydroxide}, net of eq. 27",
        {"H2PO4-": -1, "H+": -1, adsorbed: 1},
        lambda s, p: adsorption(s, p) - hydroxide_dissociation(s, p) * s.solid(adsorbed),
    )


def parameters(metal: str, *values: float) -> Iterator[Parameter]:
    mhp, mep, meh, a1, a2, a, b, q_max = values
    yield Parameter(f"pK_MHP_{metal}", mhp, "", (-25, 0), f"{_PAPER}, Table 1", "stability of MeH2PO4+2")
    yield Parameter(f"pK_MeP_{metal}", mep, "", (15, 35), f"{_PAPER}, Table 2", "solubility of the phosphate")
    yield Parameter(f"pK_MeH_{metal}", meh, "", (28, 42), f"{_PAPER}, Table 2", "solubility of the hydroxide")
    yield Parameter(f"a1_{metal}", a1, "", (1, 3), f"{_PAPER}, eq. 13", "lag before precipitation starts")
    yield Parameter(f"a2_{metal}", a2, "", (0, 5), f"{_PAPER}, eq. 13", "g of P per g of metal")
    yield Parameter(f"a_{metal}", a / DAY, "1/s", (0, 1), f"{_PAPER}, Table 5", "initial rate of adsorption")
    yield Parameter(f"b_{metal}", b, "", (0, 1e4), f"{_PAPER}, Table 5", "Elovich exponent")
    yield Parameter(f"q_max_{metal}", q_max, "", (0, 1), f"{_PAPER}, Table 5", "g of P per g of hydroxide at most")


_PAPER = "de Haas et al. (2001)"
_ORGANIC = {"H3PO4": 1}

MODEL = Model(
    name="briggs",
    states=(
        *(state for metal in METALS for state in metal_solids(metal)),
        *(State(f"P_on_{metal}OH3", {"H3PO4": 1}, "adsorbed phosphate") for metal in METALS),
        State("soluble_organic_P", _ORGANIC, "biodegradable", dissolved=True),
        State("particulate_organic_P", _ORGANIC, "biodegradable"),
        State("soluble_inert_P", _ORGANIC, "unbiodegradable", dissolved=True),
        State("particulate_inert_P", _ORGANIC, "unbiodegradable"),
    ),
    processes=(
        *(process for metal in METALS for process in processes(metal)),
        Process(
            "hydrolysis of particles",
            {"particulate_organic_P": -1, "soluble_organic_P": 1},
            lambda s, p: p.k_h * s.solid("particulate_organic_P"),
        ),
        Process(
            "hydrolysis to orthophosphate",
            {"soluble_organic_P": -1, "H2PO4-": 1, "H+": 1},
            lambda s, p: p.k_pp * s.solid("soluble_organic_P"),
        ),
    ),
    parameters=(
        *parameters("Fe", -17.5, 28.75, 38.2, 1.3, 0.5, 0.10, 300, 3.1e-2),
        *parameters("Al", -6.0, 22.0, 32.3, 1.0, 1.41, 0.15, 169, 2.0e-4),
        Parameter("k_p", 0.1, "1/s", (0, 10), f"{_PAPER}, eq. 21", "dissociation of the phosphates"),
        Parameter("k_m", 0.1, "1/s", (0, 10), f"{_PAPER}, eq. 22", "precipitation and dissociation of the hydroxides"),
        Parameter("k_h", 3 / DAY, "1/s", (0, 1), "not in the paper: our assumption", "hydrolysis of particulate P"),
        Parameter(
            "k_pp", 3 / DAY, "1/s", (0, 1), "not in the paper: our assumption", "hydrolysis of soluble organic P"
        ),
        Parameter(
            "apparent_constants", False, "", (0, 1), f"{_PAPER}, Tables 3 and 4", "correct to an ionic strength of 0.01"
        ),
    ),
    locals=[
        Local(name, lambda cell, p: 0.0, "mol/L")
        for name in ("dosed_Fe", "dosed_Al", "earlier_Fe", "earlier_Al", "P_at_dosing")
    ],
    needs=(Need.DOSING_POINT,),
    calibrated_pH=(6.8, 7.8),
    references=(DE_HAAS,),
    assumptions=(
        "Metal phosphate forms only from the dose itself, as eq. 13 of de Haas et al. (2001) prescribes. Mixing plays no part.",
        "Its constants were set for activated sludge at pH 6.8 to 7.8.",
    ),
)

SHARED_BY_METALS = ("k_p", "k_m", "apparent_constants")
