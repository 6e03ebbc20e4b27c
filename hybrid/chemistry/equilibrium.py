"""Equilibrium on a tableau of concentration constants, with solids that may or may not form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from hybrid.chemistry.solutes import PROTON
from hybrid.constants import LN10
from hybrid.errors import SolverError

_MAX_ITERATIONS = 600
_LONGEST_STEP = 2.0  # in the natural logarithm of a concentration
_ABSENT = 1e-18  # mol/L


@dataclass(frozen=True)
class Row:
    """A species or a solid, and log K of its formation from the components."""

    made_of: Mapping[str, float]
    log_k: float


def solve(
    species: Mapping[str, Row], solids: Mapping[str, Row], totals: Mapping[str, float], ph: float | None
) -> dict[str, float]:
    """Mol/L of every species and solid. `species` includes the components. A given pH replaces the total of H+."""
    free = [name for name, total in totals.items() if (ph is None if name == PROTON else total > _ABSENT)]

    def arrays(rows: Mapping[str, Row]) -> tuple[list[str], np.ndarray, np.ndarray]:
        names = [name for name, row in rows.items() if row.made_of.keys() <= {PROTON, *free}]
        matrix = np.array([[rows[name].made_of.get(part, 0.0) for part in free] for name in names])
        ln_k = [LN10 * (rows[name].log_k - (ph or 0.0) * rows[name].made_of.get(PROTON, 0.0)) for name in names]
        return names, matrix.reshape(len(names), len(free)), np.array(ln_k)

    (names, matrix, ln_k), (solid_names, solid_matrix, solid_ln_k) = arrays(species), arrays(solids)
    given = np.array([totals[name] for name in free])
    start = np.log([1e-7 if name == PROTON else 1e-6 * totals[name] for name in free])
    for present in (
        list(chosen) for n in range(len(solid_names) + 1) for chosen in combinations(range(len(solid_names)), n)
    ):
        found = _newton(matrix, ln_k, given, solid_matrix[present], solid_ln_k[present], start)
        if found is None:
            continue
        logs, amounts = found
        start = start if present else logs
        if (amounts >= 0).all() and (solid_matrix @ logs + solid_ln_k < 1e-7).all():
            formed = {solid_names[index]: amount for index, amount in zip(present, amounts.tolist(), strict=True)}
            dissolved = dict(zip(names, np.exp(matrix @ logs + ln_k).tolist(), strict=True))
            return dict.fromkeys((*species, *solids), 0.0) | dissolved | formed
    raise SolverError("No equilibrium was found for this water and dose.")


def _newton(
    matrix: np.ndarray,
    ln_k: np.ndarray,
    totals: np.ndarray,
    solids: np.ndarray,
    solid_ln_k: Sequence[float] | np.ndarray,
    logs: np.ndarray,
) -> tuple[np.ndarray, np.ndarray] | None:
    """The logarithms of the components, and the amounts of these solids, all of which are taken to be present."""
    size, amounts = len(logs), np.zeros(len(solids))
    for _ in range(_MAX_ITERATIONS):
        concentrations = np.exp(np.minimum(matrix @ logs + ln_k, 200))
        residual, saturation = totals - matrix.T @ concentrations, solids @ logs + solid_ln_k
        scale = np.abs(matrix).T @ concentrations + np.abs(totals)
        if (np.abs(residual - solids.T @ amounts) <= 1e-11 * scale).all() and (np.abs(saturation) < 1e-9).all():
            return logs, amounts
        hessian = (matrix.T * concentrations) @ matrix
        hessian[np.diag_indices(size)] *= 1 + 1e-12  # singular while one species holds all of two components
        system = np.block(
            [[hessian / scale[:, None], solids.T / scale[:, None]], [solids, np.zeros((len(solids),) * 2)]]
        )
        try:
            step = np.linalg.solve(system, np.append(residual / scale, -saturation))
        except np.linalg.LinAlgError:
            return None
        logs, amounts = logs + step[:size] * _LONGEST_STEP / max(np.abs(step[:size]).max(), _LONGEST_STEP), step[size:]
    return None
