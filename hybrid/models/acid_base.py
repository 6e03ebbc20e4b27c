"""Weak acids and bases with CaCO3 precipitation (Musvoto et al. 1997).

The acids themselves come from the database. The `kinetic` engine turns them into the paper's forward and reverse
reactions; the other engines hold them at equilibrium. Gas exchange is in `operations`, since any model may have it.
"""

from hybrid.kinetics.conditions import Conditions, Parameters
from hybrid.kinetics.functions import Value, maximum
from hybrid.kinetics.model import Model, Parameter, Process, State

REFERENCE = (
    "Musvoto, E. V., Wentzel, M. C., Loewenthal, R. E. and Ekama, G. A. (1997). Kinetic-based model for mixed weak "
    "acid/base systems. Water SA."
)


def precipitation(s: Conditions, p: Parameters) -> Value:
    """Eq. 7, k (sqrt([Ca][CO3]) - sqrt(K'sp))^2, with K'sp / ([Ca][CO3]) written as 10^-SI."""
    excess = 1 - 10 ** (-maximum(s.saturation_index("Calcite"), 0) / 2)
    return p.k_calcite * s.concentration("Ca+2") * s.concentration("CO3-2") * excess**2


MODEL = Model(
    name="acid-base",
    states=(State("calcite", {"CaCO3": 1}, "CaCO3 precipitated"),),
    processes=(Process("CaCO3 precipitation", {"Ca+2": -1, "CO3-2": -1, "calcite": 1}, precipitation),),
    parameters=(
        Parameter(
            "k_calcite", 0.0171, "L/mol/s", (0, 1e6), "Musvoto et al. (1997), Table 2b", "CaCO3 precipitation constant"
        ),
    ),
    references=(REFERENCE,),
    assumptions=("CaCO3 is the only solid that it forms. It precipitates but never dissolves.",),
)
