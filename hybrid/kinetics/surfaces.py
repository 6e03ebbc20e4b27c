"""What the dosing models share."""

from hybrid.kinetics.model import State

# Every state is neutral, so a charged floc comes with counter-ions. It gives the water an inert ion of its own sign
# instead of taking one of the other sign, which has the same effect on pH and cannot run out.
POSITIVE = {"NaOH": -1.0, "H2O": 1.0}  # a bound proton
NEGATIVE = {"HCl": -1.0}  # a proton fewer than neutral

CHARGE_STATES = (
    State("positive_charge", POSITIVE, "net charge on the flocs, if positive", minor=True),
    State("negative_charge", NEGATIVE, "net charge on the flocs, if negative", minor=True),
)
COUNTER_ION_ASSUMPTION = "Charge on the flocs is balanced by a trace of Na or Cl given to the water."
EQUILIBRIUM_ASSUMPTION = "Equilibrium is reached at once: time and mixing play no part."

DE_HAAS = (
    "de Haas, D. W., Wentzel, M. C. and Ekama, G. A. (2001). The use of simultaneous chemical precipitation in modified "
    "activated sludge systems exhibiting biological excess phosphate removal. Part 6. Water SA."
)
