"""The oxidation of ferrous iron against example 9 of PHREEQC's manual, where its own acid slows it."""

from collections.abc import Iterator

from hybrid.chemistry.solutes import SOLUTES
from hybrid.validation.check import PUBLISHED_SIMULATION, Check, Tolerance, final_of

_PHREEQC = {"1 h": (3.439, 5.522), "1 d": (9.729, 5.072), "10 d": (20.68, 4.758)}  # µmol/L of Fe(III), and pH


def checks() -> Iterator[Check]:
    source, basis = "Parkhurst and Appelo (2013), example 9", PUBLISHED_SIMULATION
    # The oxygen is that under the example's 0.214 atm.
    water = {"pH": 7.0, "TIC": "0 mg/L", "Na": "10 mmol/L", "Fe2": "0.1 mmol/L", "DO": "8.69 mg/L"}
    for duration, (ferric, ph) in _PHREEQC.items():
        step = {"duration": duration}
        final = final_of(
            {"kind": "batch", "model": "acid-base", "database": "phreeqc.dat", "water": water, "step": [step]}
        )
        ours = final["Fe_mg_L"] / SOLUTES["Fe"].molar_mass * 1000
        yield Check(source, f"Fe(III) after {duration}, µmol/L", ferric, ours, Tolerance(relative=0.005), basis)
        yield Check(source, f"pH after {duration}", ph, final["pH"], Tolerance(0.02), basis)
