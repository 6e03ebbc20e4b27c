"""IPhreeqc re-speciates a sample of the states that another engine computed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hybrid.chemistry.water import Analysis
from hybrid.engines.problem import Frames, Problem
from hybrid.errors import SolverError
from hybrid.phreeqc.waters import respeciate

LARGEST_ACCEPTED = 0.02  # in pH, and in the log activity of any other component
_TIMES, _CELLS = 8, 6
_TRACE = 1e-10  # mol/L of a solute below which its activity is not compared


class Audit:
    def __init__(self, problem: Problem, components: Sequence[str]) -> None:
        """`components` are the species whose activities are compared, H+ first."""
        self._problem, self._components = problem, components
        self._frames = _spread(len(problem.times), _TIMES)
        self._cells = sorted({*_spread(len(problem.reactor.cells), _CELLS), problem.reactor.outlet})
        self._states: list[Analysis] = []
        self._log_activities: list[np.ndarray] = []

    def sample(self, first_frame: int, frames: Frames, activities: np.ndarray, kelvin: float) -> None:
        keys = [solute.key for solute in self._problem.solutes]
        for frame in (n - first_frame for n in self._frames if 0 <= n - first_frame < len(frames.times)):
            for cell in self._cells:
                totals = {key: moles for key, moles in zip(keys, frames.amounts[frame, cell].tolist(), strict=False) if moles > 1e-16}
                self._states.append(Analysis(kelvin, totals, float(frames.pH[frame, cell])))
                self._log_activities.append(np.log10(activities[frame, cell]))

    def conclude(self) -> tuple[dict[str, Any], list[str]]:
        """The summary's `audit`, and any warning."""
        try:
            reference = respeciate(self._states, self._components, self._problem.database)
        except SolverError as error:
            raise SolverError(f"IPhreeqc cannot speciate the waters that this run computed. {error}") from None
        keys = {solute.ion: solute.key for solute in self._problem.solutes}
        present = [
            [state.totals.get(keys[name], 0) > _TRACE if name in keys else True for name in self._components]
            for state in self._states
        ]
        differences = np.abs(np.array(self._log_activities) - reference) * present
        audit = {
            "states": len(self._states),
            "max_pH_difference": float(differences[:, 0].max()),
            "max_log_activity_difference": float(differences.max()),
        }
        if differences.max() <= LARGEST_ACCEPTED:
            return audit, []
        worst = self._components[int(differences.max(axis=0).argmax())]
        return audit, [
            f"The audit failed: IPhreeqc's log activity of {worst} differs from this engine's by up to "
            f"{differences.max():.2g}. Do not rely on this result; run it with --engine phreeqc."
        ]


def _spread(count: int, samples: int) -> list[int]:
    return sorted(set(np.linspace(0, count - 1, samples).round().astype(int).tolist()))
