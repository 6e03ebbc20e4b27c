"""What an operator should be told of a plant that has run."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hybrid.chemistry.solutes import ALKALINITY_COLUMN, SOLUTES
from hybrid.constants import MG_PER_G
from hybrid.jobs.plant.accounts import Accounts

_LEAST_ALKALINITY, _LEAST_PH = 50.0, 6.5  # mg CaCO3/L. There ASM2d's nitrifiers grow at two thirds of their rate
_RUN_OUT = {"P": 0.02, "K": 0.2, "Mg": 0.2}  # mg/L
_THICKEST = 6000.0  # mg/L of mixed liquor that a settler can usually take
_THICKEST_RETURN = 25_000.0  # mg/L
_HELD = 0.05  # share by which feedback may miss its target
_STEADY = 0.01
_NOW_AND_THEN = 0.05  # of the time


def of(accounts: Accounts, sourest: pd.DataFrame) -> list[str]:
    """`sourest` has the lowest pH and alkalinity of the aerated tanks."""
    found = [*_settler(accounts), *_feedback(accounts)]
    if accounts.problem.model.biology:
        found += _sludge(accounts, sourest.iloc[accounts.judged].min())
    if accounts.operation.ends_steady and (accounts.problem.model.biology or accounts.operation.feedback):
        found += _unsettled(accounts)
    return found


def _settler(accounts: Accounts) -> Iterator[str]:
    out, case, limit = accounts.outflows, accounts.operation.case, accounts.limit("TP")
    escaping = accounts.mean(accounts.effluent["TSS_mg_L"]) / MG_PER_G
    if accounts.mean((out.escaping >= out.leaving) & (out.flows > 0)) > _NOW_AND_THEN and case.effluent_solids:
        yield (
            f"The plant makes too little sludge to lose settler.effluent_TSS: all of it leaves in the effluent, at "
            f"{escaping * MG_PER_G:.3g} mg/L. A real plant would not reach this sludge age."
        )
    settler, flow = accounts.problem.reactor.settler, accounts.mean(out.flows)
    if settler and flow:
        returned = accounts.mean(accounts.effluent["solids_mg_L"]) * (1 + flow / settler.underflow.flow(flow))
        if returned > _THICKEST_RETURN:
            yield f"The return sludge would hold {returned:,.0f} mg/L of solids, which no settler reaches. Check its flow."
    carried = accounts.mean(out.suspended(accounts.contents.phosphorus)) * MG_PER_G
    if limit and carried > limit:
        yield f"The effluent's solids alone carry {carried:.3g} mg/L of P, which is over the limit of {limit:g}."
    if limit and not (case.settler and case.settler.effluent_TSS is not None):
        yield "The limit is on total P, but the effluent is taken to hold no solids. Give settler.effluent_TSS."


def _feedback(accounts: Accounts) -> Iterator[str]:
    control = accounts.operation.feedback
    if not control:
        return
    dose, most = accounts.feedback_range
    target = control.target * SOLUTES["P"].mg_per_mole
    share = accounts.mean((dose >= most) & (most > 0) & (accounts.effluent["P_mg_L"] > (1 + _HELD) * target))
    if share > _NOW_AND_THEN:
        when = f" for {share:.0%} of the time" if share < 1 else ""
        yield f"Feedback is at its largest feed of {control.most.chemical.name}{when}, with P over its target of {target:g} mg/L."


def _sludge(accounts: Accounts, sourest: pd.Series) -> Iterator[str]:
    biology, operation = accounts.problem.model.biology, accounts.operation
    assert biology
    if not any(tank.is_aerated for tank in operation.case.tank):
        yield "No tank is aerated. Give a tank a DO or a kLa."
    is_sour = sourest["pH"] < _LEAST_PH or sourest[ALKALINITY_COLUMN] < _LEAST_ALKALINITY
    if biology.nitrifiers in accounts.washed_out:
        causes = "alkalinity" if is_sour else "aerated sludge age at this temperature and DO"
        yield f"The nitrifiers have washed out, so the plant does not nitrify. They need more {causes}."
    if is_sour:
        yield (
            f"Nitrification suffers: an aerated tank falls to pH {sourest['pH']:.2f} and {sourest[ALKALINITY_COLUMN]:.0f} "
            f"mg CaCO3/L, and it needs about {_LEAST_PH} and {_LEAST_ALKALINITY:.0f}. Add lime or caustic. The model "
            "slows it for the alkalinity but not for the pH, so real ammonium would be higher."
        )
    for key, least in _RUN_OUT.items():
        if accounts.mean(accounts.effluent[SOLUTES[key].column]) < least:
            if key == "P":
                yield f"Under {least} mg/L of phosphate is left, which slows the growth of the sludge."
            else:
                yield f"{key} has run out, which limits the storage of polyphosphate. Check water.{key}."
    solids = accounts.mean(accounts.effluent["solids_mg_L"])
    if solids > _THICKEST:
        yield f"The mixed liquor holds {solids:,.0f} mg/L of solids, more than most settlers can take."
    settler = accounts.problem.reactor.settler
    is_short = settler and not operation.ends_steady and accounts.problem.times[-1] < 3 * settler.sludge_age
    if not operation.starts_steady and (operation.samples.size or is_short):
        yield 'The result still shows the seeds that the tanks started with. Write start = "steady" at the top of the case.'


def _unsettled(accounts: Accounts) -> Iterator[str]:
    problem = accounts.problem
    late = problem.times >= problem.times[-1] - 0.1 * problem.stages[-1].duration
    for name in accounts.effluent.columns.intersection(["P_mg_L", SOLUTES["NH4"].column]):
        values = accounts.effluent[name][late]
        if np.ptp(values) > _STEADY * values.max() + 1e-3:
            yield f"The plant has not come to rest: {name} still moves between {values.min():.3g} and {values.max():.3g}."
