"""A dose that follows the effluent's phosphate: a PI controller, paced by the flow, as more processes of the model."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from hybrid.case import doses
from hybrid.case.chemicals import Shelf
from hybrid.case.doses import Dose
from hybrid.case.source import Source
from hybrid.chemistry.solutes import SOLUTES
from hybrid.constants import MINUTE
from hybrid.errors import InputError
from hybrid.jobs.plant.schema import PlantCase
from hybrid.kinetics.conditions import Conditions, Parameters
from hybrid.kinetics.functions import Value, maximum, minimum
from hybrid.kinetics.model import Model, Process, Signal, Tally, setting
from hybrid.reactors.flowsheet import Flowsheet, Wire
from hybrid.reading import units

ERROR, RESET, DOSED = "feedback_error", "feedback_reset", "feedback_dosed"
_SENSING = 1 / MINUTE
_LEAST_RESET_TIME = 30 * MINUTE
# Under about this much P, each further mole of metal takes less and less, so the controller pushes harder.
_HARD_TO_REACH = 0.5 / SOLUTES["P"].mg_per_mole
_SETTINGS = {
    "feedback_target": "mol/L of P",
    "feedback_sensing": "1/s, in the last tank",
    "feedback_fading": "1/s, in the dosed tank",
    "feedback_resetting": "1/s, there too",
    "feedback_dilution": "influent over that tank's volume, 1/s",
    "feedback_most": "mol/L of influent",
    "feedback_gain": "moles of the chemical for one of P",
}


@dataclass(frozen=True)
class Feedback:
    cell: int  # into which it doses
    target: float  # mol/L of dissolved P
    most: Dose
    plant: Flowsheet

    @cached_property
    def gain(self) -> float:
        """A mole of metal for each mole of P."""
        return 1 / (doses.precipitant_in(self.most.chemical) or 1.0)

    def wired(self) -> Flowsheet:
        return replace(self.plant, wire=Wire(self.plant.outlet, self.cell, _SENSING))

    def settings(self, flow: float, most: float) -> dict[str, float | np.ndarray]:
        """`most` is in mol/s."""
        volumes = self.plant.volumes
        here, outlet = np.eye(len(volumes))[[self.cell, self.plant.outlet]]
        reset_time = _LEAST_RESET_TIME + 2 * volumes[self.cell :].sum() / flow if flow else math.inf
        return {
            "feedback_target": self.target,
            "feedback_sensing": outlet * _SENSING * volumes[self.cell] / volumes[self.plant.outlet],
            "feedback_fading": here * _SENSING,
            "feedback_resetting": here / reset_time,
            "feedback_dilution": here * flow / volumes[self.cell],
            "feedback_most": most / flow if flow else 0.0,
            "feedback_gain": self.gain,
        }


def read(case: PlantCase, plant: Flowsheet, model: Model, shelf: Shelf, source: Source) -> Feedback | None:
    held = [(n, tank.hold_P) for n, tank in enumerate(case.tank) if tank.hold_P]
    if not held:
        return None
    if held[1:]:
        raise source.error(("tank", held[1][0], "hold_P"), "only one tank can hold the effluent's P.")
    n, given = held[0]
    if model.reads("P_at_dosing"):
        raise source.error(("tank", n, "hold_P"), f"'{model.name}' must know each dose beforehand. Use hfo-plus.")
    with source.blaming("tank", n, "hold_P", "with"):
        chemical = shelf[given.chemical]
        if not doses.precipitant_in(chemical):
            raise InputError(f"{chemical.formula} holds none of {', '.join(doses.PRECIPITANTS)}, so it binds no P.")
        if given.chemical in case.tank[n].add:
            raise InputError(f"this tank also adds a fixed amount of {given.chemical}. Keep one of the two.")
    with source.blaming("tank", n, "hold_P", "most"):
        most = doses.dose(chemical, *units.split(given.most, "100 L/h"))
    return Feedback(plant.inlets[n], given.target, most, plant)


def output(reset: Value, error: Value, gain: Value, most: Value) -> Value:
    """mol/L of influent."""
    return minimum(maximum(reset + gain * error, 0), most)


def _output(s: Conditions) -> Value:
    return output(s.solid(RESET), s.solid(ERROR), s.local("feedback_gain"), s.local("feedback_most"))


def _sensing(s: Conditions, p: Parameters) -> Value:
    phosphate, target = maximum(s.total("P"), 0), s.local("feedback_target")
    error = (phosphate - target) * (1 + 2 * _HARD_TO_REACH / (phosphate + target))
    return s.local("feedback_sensing") * error - s.local("feedback_fading") * s.solid(ERROR)


def _resetting(s: Conditions, p: Parameters) -> Value:
    """Following the output integrates the error, and cannot wind up beyond the pump's range."""
    return s.local("feedback_resetting") * (_output(s) - s.solid(RESET))


@lru_cache(maxsize=64)
def with_feedback(model: Model, formula: str) -> Model:
    return model.extended(
        states=[
            Signal(ERROR, {}, "P over the target, as measured"),
            Signal(RESET, {}, "the integral part of the dose"),
            Tally(DOSED, {formula: -1}, "dosed by feedback"),
        ],
        processes=[
            Process("measuring P", {ERROR: 1}, _sensing),
            Process("resetting the dose", {RESET: 1}, _resetting),
            Process("dosing", {formula: 1, DOSED: 1}, lambda s, p: s.local("feedback_dilution") * _output(s)),
        ],
        locals=[setting(name, meaning) for name, meaning in _SETTINGS.items()],
        assumptions=["Feedback is a flow-paced PI controller of our own tuning, on an analyser with a lag of minutes."],
    )
