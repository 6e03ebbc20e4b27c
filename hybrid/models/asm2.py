"""Precipitation and redissolution as in Activated Sludge Model No. 2 (Henze et al. 1995, after de Haas et al. 2001)."""

from collections.abc import Iterator

from hybrid.chemistry.formula import molar_mass
from hybrid.constants import DAY, MG_PER_G
from hybrid.kinetics.conditions import Conditions, Parameters
from hybrid.kinetics.functions import Value
from hybrid.kinetics.metals import METALS, hydrolysis, metal_solids, phosphate_exchange
from hybrid.kinetics.model import Model, Need, Parameter, Process
from hybrid.kinetics.surfaces import DE_HAAS

HYDROLYSIS = 10.0  # 1/s. ASM2 doses the hydroxide itself; this only has to be fast
_SOURCE = "de Haas et al. (2001), eqs. 29 and 30"


def processes(metal: str) -> Iterator[Process]:
    def precipitation(s: Conditions, p: Parameters) -> Value:
        return p.k_pre * s.total("P") * s.solid(f"{metal}OH3") * molar_mass(f"{metal}(OH)3")

    def redissolution(s: Conditions, p: Parameters) -> Value:
        """The paper's rate is a mass of P per mass of metal phosphate."""
        return p.k_red * s.solid(f"{metal}PO4") * molar_mass(f"{metal}PO4") / molar_mass("P")

    yield Process(f"{metal} hydrolysis", hydrolysis(metal), lambda s, p: HYDROLYSIS * s.total(metal))
    yield Process(
        f"{metal}PO4 precipitation, net",
        phosphate_exchange(metal),
        lambda s, p: precipitation(s, p) - redissolution(s, p),
    )


MODEL = Model(
    name="asm2",
    states=[state for metal in METALS for state in metal_solids(metal)],
    processes=[process for metal in METALS for process in processes(metal)],
    parameters=(
        Parameter("k_pre", MG_PER_G / DAY, "L/g/s", (0, 100), _SOURCE, "precipitation constant, per g of hydroxide"),
        Parameter("k_red", 0.6 / DAY, "1/s", (0, 1), _SOURCE, "redissolution constant"),
    ),
    needs=(Need.DOSING_POINT,),
    calibrated_pH=(6.5, 8.0),
    references=(DE_HAAS,),
    assumptions=(
        "The rates do not depend on pH or mixing. They were chosen for ferric dosing to activated sludge near pH 7.",
        "Aluminium uses the constants of iron, since none were published for it.",
    ),
)

SHARED_BY_METALS = ("k_pre", "k_red")
