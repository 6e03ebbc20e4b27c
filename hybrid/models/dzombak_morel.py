"""PHREEQC's own Hfo SURFACE (Dzombak and Morel 1990) on freshly precipitated Fe(OH)3."""

from collections.abc import Callable

from hybrid.chemistry.solutes import SOLUTES
from hybrid.kinetics.conditions import Parameters
from hybrid.kinetics.liquor import Liquor, Settled
from hybrid.kinetics.model import Model, Need, Parameter, State
from hybrid.kinetics.surfaces import CHARGE_STATES, COUNTER_ION_ASSUMPTION, EQUILIBRIUM_ASSUMPTION
from hybrid.phreeqc import text
from hybrid.phreeqc.redox import Valences
from hybrid.phreeqc.session import Session

GRAMS_PER_MOLE = 89  # of Fe2O3.H2O, per Fe
_BOUND = {"P": "H3PO4", "TIC": "H2CO3", "Ca": "Ca(OH)2", "Mg": "Mg(OH)2", "SO4": "H2SO4"}
_PHASE = "Fe(OH)3(a)"
_SOURCE = "Dzombak and Morel (1990), as in PHREEQC"


def settle(liquor: Liquor, p: Parameters) -> Settled:
    database, totals = liquor.database, {key: total for key, total in liquor.totals.items() if total > 1e-18}
    bound = {f"bound_{key}": f'SURF("{SOLUTES[key].element}", "Hfo")' for key in _BOUND}
    columns = {"pH": text.ph(database), "alkalinity": "ALK", "charge": "CHARGE_BALANCE", "HFO": f'EQUI("{_PHASE}")'}
    valences = Valences(database, [database.solutes[key] for key in totals])
    columns |= bound | valences.columns()
    with Session(database) as session:
        session.run(
            valences.switched_off() + "KNOBS; -iterations 400; -convergence_tolerance 1e-10\n" + text.punch(columns)
        )

        def run(base: float) -> dict[str, float]:
            ion = "Na" if base > 0 else "Cl"
            lines = text.total_lines(totals | {ion: totals.get(ion, 0.0) + abs(base)}, database)
            start = (
                text.solution(1, liquor.temperature, ["pH 7 charge", *lines]) + f"EQUILIBRIUM_PHASES 1; {_PHASE} 0 0\n"
            )
            iron = 0.0
            for _ in range(3):  # the surface needs the amount of solid, which the surface in turn shifts a little
                area = f"{text.number(p.specific_area)} {text.number(GRAMS_PER_MOLE * iron)}"
                sites = (
                    f"Hfo_wOH {text.number(p.weak_sites * iron)} {area}; Hfo_sOH {text.number(p.strong_sites * iron)}"
                )
                session.run(f"{start}SURFACE 1; {sites}\nEND\n" if iron > 1e-12 else f"{start}END\n")
                found = dict(zip(columns, session.numbers()[-1].tolist(), strict=True))
                iron = found["HFO"]
            return found

        base = 0.0 if liquor.held_pH is None else _titrate(lambda base: run(base)["pH"] - (liquor.held_pH or 0))
        found = run(base)
        valences.check(session.numbers())
    states = {name: found[name] for name in ("HFO", *bound)}
    return Settled(states, found["pH"], found["alkalinity"], base, -found["charge"])


def _titrate(excess_ph: Callable[[float], float]) -> float:
    """Mol/L of base, or of acid if negative."""
    from scipy.optimize import brentq  # half a second, which every run would pay to list the models

    near, far = 0.0, -1e-4 if excess_ph(0.0) > 0 else 1e-4
    while excess_ph(far) * far < 0 and abs(far) < 10:
        near, far = far, 3 * far
    return float(brentq(excess_ph, near, far, xtol=1e-12, rtol=1e-7))


MODEL = Model(
    name="dzombak-morel",
    states=(
        State("HFO", {"Fe(OH)3": 1}, "hydrous ferric oxide"),
        *(State(f"bound_{key}", {formula: 1}, f"{key} on the flocs", minor=True) for key, formula in _BOUND.items()),
        *CHARGE_STATES,
    ),
    processes=(),
    equilibrium=settle,
    parameters=(
        Parameter("weak_sites", 0.2, "", (0.01, 2), _SOURCE, "mol per mol of Fe"),
        Parameter("strong_sites", 0.005, "", (1e-4, 0.1), _SOURCE, "mol per mol of Fe"),
        Parameter("specific_area", 600, "m2/g", (10, 1e4), _SOURCE, "of the oxide"),
    ),
    needs=(Need.DOSING_POINT,),
    database="dzombak-morel",
    references=(
        "Dzombak, D. A. and Morel, F. M. M. (1990). Surface Complexation Modeling: Hydrous Ferric Oxide. Wiley.",
    ),
    assumptions=(
        EQUILIBRIUM_ASSUMPTION,
        "The sites are those of aged oxide: no P is taken up as it forms.",
        COUNTER_ION_ASSUMPTION,
    ),
)
